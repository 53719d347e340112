"""Finds which way is up in a calibration's world and where its floor is, which no file states.

A board or a wand on the floor gives both more exactly than a person does. So the file's own axis and its own zero are
believed wherever the take agrees with them, and only otherwise are they estimated.
"""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.settings import SETTINGS
from fit.solver.contacts import feet_in_view
from fit.solver.floor import Floor
from fit.solver.ground import find_floor, floor_along, rough_vertical
from fit.solver.solution import Solution
from soma.geometry.rotations import shortest_turn

_AXES = ((0, 0, 1), (0, 0, -1), (0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0))


def _degrees(first: Float[Tensor, " 3"], second: Float[Tensor, " 3"]) -> float:
    return float((first @ second).clamp(-1, 1).acos().rad2deg())


def is_rough(solution: Solution, preview: bool) -> bool:
    """Whether the floor is little more than a guess: in a preview, or without two views, or without the feet."""
    two_views = bool(solution.performer.observations.seen.sum(0).max() > 1)
    return preview or not two_views or not feet_in_view(solution.performer.observations)


def _floor_is_at_zero(solution: Solution, axis: Float[Tensor, " 3"], floor: Floor, preview: bool) -> bool:
    settings = SETTINGS.upright
    error = settings.rough_floor_error_metres if is_rough(solution, preview) else settings.floor_error_metres
    cameras_above = bool((solution.rig.positions @ axis).median() > settings.lowest_camera_metres)
    # A camera at the origin shows that the world is only that camera's frame.
    camera_at_origin = bool(solution.rig.positions.norm(dim=-1).min() < settings.lowest_camera_metres)
    return -error < float(floor.height) < settings.highest_platform_metres and cameras_above and not camera_at_origin


def _cameras_up(solution: Solution) -> Float[Tensor, " 3"]:
    return normalize(-solution.rig.R_camera_world[..., 1, :].sum((0, 1)), dim=0)


def _cameras_stand_on(solution: Solution, axis: Float[Tensor, " 3"]) -> bool:
    """Someone who sits or lies says little about the vertical, and then the cameras decide."""
    settings = SETTINGS.upright
    performer = solution.performer
    rolls = (solution.rig.R_camera_world[..., 0, :] @ axis).abs().clamp(max=1).asin().rad2deg()
    level = float(rolls.quantile(0.75)) < settings.level_camera_degrees
    lying = (
        _degrees(rough_vertical(performer.observations, performer.parameters, solution.rig), axis)
        > settings.lying_degrees
    )
    return _degrees(_cameras_up(solution), axis) < settings.upright_cameras_degrees and (level or lying)


@torch.no_grad()
def vertical_axis(solution: Solution, preview: bool) -> Float[Tensor, " 3"] | None:
    """The axis of the given cameras' world that points up. None if that world is tilted."""
    settings = SETTINGS.upright
    observations = solution.performer.observations
    person = solution.performer.parameters
    axes = list(torch.tensor(_AXES, dtype=torch.float32))
    if observations.followed != "body":  # A close-up has only its cameras to go by, so the usual Z is favoured.
        up = _cameras_up(solution)
        if _degrees(up, axes[0]) < settings.upright_cameras_degrees:
            return axes[0]
        return min(axes, key=lambda axis: _degrees(up, axis))

    up = find_floor(observations, person, solution.rig, solution.room).up
    axes.sort(key=lambda axis: _degrees(up, axis))
    most_lean = settings.lean_over_a_floor_degrees
    if is_rough(solution, preview):
        most_lean = settings.rough_lean_over_a_floor_degrees
    for axis in axes:
        plausible = _degrees(up, axis) < most_lean or _cameras_stand_on(solution, axis)
        if plausible and _floor_is_at_zero(
            solution, axis, floor_along(observations, person, solution.rig, axis), preview
        ):
            return axis
    return axes[0] if _degrees(up, axes[0]) < settings.lean_without_a_floor_degrees else None


def _rotation_to_z(up: Float[Tensor, " 3"]) -> Float[np.ndarray, "3 3"]:
    """The least rotation. From Z down it is the half turn about X, so X stays, as it does from Y up."""
    if up[2] < -0.999999:
        return np.diag([1.0, -1.0, -1.0])
    return shortest_turn(up.double(), torch.tensor([0.0, 0.0, 1.0], dtype=torch.float64)).numpy()


@torch.no_grad()
def export_transform(solution: Solution, axis: Float[Tensor, " 3"] | None, preview: bool) -> Float[np.ndarray, "4 4"]:
    """From the given cameras' world to one with Z up and the floor at 0. `axis` is the `vertical_axis`."""
    transform = np.eye(4)
    floor = solution.floor
    if axis is not None:
        transform[:3, :3] = _rotation_to_z(axis).round() + 0.0  # Exact, and with no negative zeros.
    elif floor:
        transform[:3, :3] = _rotation_to_z(floor.up)
    if floor and (axis is None or not _floor_is_at_zero(solution, axis, floor, preview)):
        transform[2, 3] = -float(floor.height)
    return transform
