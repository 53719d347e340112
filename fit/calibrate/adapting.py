"""Settles what a calibration file leaves open, from how the person appears: each video's rotation, and the unit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.data.calibration import Calibration
from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.pnp import body_in_cameras
from fit.solver.predicted import predicted_person
from fit.solver.rig import Rig
from fit.solver.stature import at_height
from fit.weights import Weights
from soma.errors import InputError
from soma.geometry.cameras import Camera
from soma.geometry.rotations import angle_between
from soma.model import Parameters

_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}


@dataclass(frozen=True)
class Adapted:
    """A calibration's cameras, as they fit the footage."""

    cameras: list[Camera]  # In metres.
    unit_known: bool  # If not, the person's size has set it.
    warnings: list[str]


def _body_from_cameras(
    observations: Observations, cameras: Sequence[Camera], person: Parameters
) -> Float[Tensor, "views frames 3 4"]:
    """As each view has it, along the world's axes: the body's rotation, and its offset from the camera in metres."""
    rig = Rig.ideal(cameras, observations.camera_moves)
    T_camera_body = body_in_cameras(observations.undistorted(cameras), person, rig.focals_px)
    return rig.R_camera_world.mT @ T_camera_body[..., :3, :]


def _best_rotated(
    observations: Observations, calibration: Calibration, names: Sequence[str], person: Parameters
) -> list[Camera]:
    """The candidates with which the views agree best on which way the body faces."""
    seen = observations.seen
    candidates = [calibration.candidates[name] for name in names]
    choices = torch.arange(max(map(len, candidates)))
    rigs = [[some[choice % len(some)] for some in candidates] for choice in choices.tolist()]
    facings = torch.stack([_body_from_cameras(observations, rig, person)[..., :3] for rig in rigs], 1)
    upright = (facings[..., 2, 1] * seen[:, None]).sum(-1) / seen.sum(1, keepdim=True).clamp(min=1)
    # In most worlds Z is vertical, and the cameras are above the floor. That tells which way a sideways video was
    # rotated, and is too weak a hint to overrule a camera that fits its video as it is.
    hints = [np.sign(calibration.candidates[name][0].position[2]) * (name in calibration.sideways) for name in names]
    unlikeliness = (choices > 0).float() - 0.6 * upright * torch.tensor(hints).float()[:, None]
    own_costs = SETTINGS.calibration.rotation_cost_radians * unlikeliness
    anchor = int(seen.sum(1).argmax())
    shared = (seen & seen[anchor])[:, None]
    costs = [
        own_costs + (angle_between(facing, facings).clamp(max=1.5) * shared).sum(-1) / shared.sum(-1).clamp(min=1)
        for facing in facings[anchor]
    ]
    best = min(costs, key=lambda cost: float(cost.amin(1).sum())).argmin(1)
    return [rigs[choice][view] for view, choice in enumerate(best.tolist())]


def _metres_a_unit(
    offsets: Float[Tensor, "views frames 3"], positions: Tensor, seen: Bool[Tensor, "views frames"]
) -> float | None:
    """The scale of the cameras' `positions` at which the views put the person in one place."""
    weights = (seen / seen.sum(0).clamp(min=1))[..., None]
    ours = seen[..., None] * (offsets - (weights * offsets).sum(0))
    theirs = seen[..., None] * (positions - (weights * positions).sum(0))
    spreads = theirs.square().sum((0, 2))
    if not spreads.any():
        return None
    return float((-(ours * theirs).sum((0, 2)) / spreads)[spreads > 0].median())


def _unit_of_a_lone_camera(offsets: Float[Tensor, "views frames 3"], positions: Tensor, seen: Tensor) -> str:
    """The person is usually about as far from the camera as the origin is."""
    to_person = float(offsets[seen].norm(dim=-1).median())
    to_origin = max(float(positions.norm(dim=-1).max()), 1e-6)
    return min(_UNITS, key=lambda unit: abs(np.log(to_origin * _UNITS[unit] / to_person)))


def _known_unit(scale: float, height_known: bool) -> str | None:
    """`scale` is the metres a unit at which the person is as large as they look. A child looks like a small adult."""
    settings = SETTINGS.calibration
    for unit, metres in _UNITS.items():
        most = settings.smallest_child_in_centimetres if unit == "centimetres" else settings.smallest_child
        if 1 / settings.size_factor < scale / metres < (settings.size_factor if height_known else most):
            return unit
    return None


@torch.no_grad()
def adapt(
    calibration: Calibration, observations: Observations, names: Sequence[str], weights: Weights, height: float | None
) -> Adapted:
    person = predicted_person(observations)
    if height:
        person = replace(person, identity=at_height(person.identity, height, weights.shape_prior()))
    cameras = _best_rotated(observations, calibration, names, person)
    offsets = _body_from_cameras(observations, cameras, person)[..., 3]
    positions = Rig.ideal(cameras, observations.camera_moves).positions
    scale = _metres_a_unit(offsets, positions, observations.seen)
    file = calibration.path.name
    warnings = []
    if scale is None:
        lone_unit = _unit_of_a_lone_camera(offsets, positions, observations.seen)
        scale = _UNITS[lone_unit]
        if lone_unit != "metres":
            warnings.append(f"by the camera's distance from the origin, {file} is taken to be in {lone_unit}")
    if not scale > 0:
        raise does_not_fit(calibration)
    unit = _known_unit(scale, height_known=bool(height))
    if unit is None:
        warnings.append(
            f"{file} is not in metres, centimetres or millimetres: "
            f"by the person's size, its unit is taken to be {scale:.3g} m"
        )
    elif scale / _UNITS[unit] > SETTINGS.calibration.child_ratio and not height:
        warnings.append(
            f"{file} is taken to be in {unit}, which makes the person a child; if they are not, give --height"
        )
    in_metres = [camera.in_world_scaled(_UNITS[unit] if unit else scale) for camera in cameras]
    return Adapted(in_metres, unit is not None, warnings)


def does_not_fit(calibration: Calibration) -> InputError:
    return InputError(
        f"{calibration.path}: does not fit the footage, since its cameras do not agree on where the person is; "
        "check that it is this take's and that the videos have its cameras' names, or leave --calibration out"
    )
