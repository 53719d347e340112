"""Settles what a calibration file leaves open, from how the person appears: each video's turn, and the unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.calibration import Calibration
from fit.solver.initialise import body_in_cameras
from fit.solver.observations import Observations
from fit.solver.predicted import predicted_person
from fit.solver.stature import at_height
from fit.weights import Weights
from soma.errors import InputError
from soma.geometry.cameras import Camera
from soma.geometry.rotations import angle_between
from soma.model import Parameters

_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001}
_SIZE_DOUBT = 1.7  # The factor within which a person's looks tell their size.
# How many times smaller than they look a child may be. Centimetres stop short of 2.54, where a file in inches lies.
_SMALLEST_CHILD = {"metres": 3.0, "centimetres": 2.2, "millimetres": 3.0}
_CHILD_RATIO = 1.3  # From here on the user is told.
_TURN_COST = 0.2  # Radians of disagreement that it takes to prefer another turn to the likeliest.


def _in_world(observations: Observations, cameras: Sequence[Camera], person: Parameters) -> tuple[Tensor, Tensor]:
    """As each view has it: the body's rotation, and its place from the camera in metres."""
    ideal = observations.through(cameras)
    rig = ideal.rig(cameras)
    seen = rig.turns.mT @ body_in_cameras(ideal, person, rig.focals_px)[..., :3, :]
    return seen[..., :3], seen[..., 3]


def _turned(
    observations: Observations, calibration: Calibration, names: Sequence[str], person: Parameters
) -> list[Camera]:
    """The candidates with which the views agree best on which way the body faces."""
    candidates = [calibration.candidates[name] for name in names]
    choices, seen = range(max(map(len, candidates))), observations.seen
    rigs = [[some[choice % len(some)] for some in candidates] for choice in choices]
    facings = torch.stack([_in_world(observations, rig, person)[0] for rig in rigs], 1)
    upright = (facings[..., 2, 1] * seen[:, None]).sum(-1) / seen.sum(1, keepdim=True).clamp(min=1)
    # In most worlds Z is vertical, and the cameras are above the floor. That tells which way a sideways video was
    # turned, and is too weak a hint to overrule a camera that fits its video as it is.
    hints = [np.sign(calibration.candidates[name][0].position[2]) * (name in calibration.sideways) for name in names]
    own = _TURN_COST * (torch.tensor(choices) > 0) - 0.6 * _TURN_COST * upright * torch.tensor(hints).float()[:, None]
    anchor = int(seen.sum(1).argmax())
    shared = (seen & seen[anchor])[:, None]
    costs = [
        own + (angle_between(facing, facings).clamp(max=1.5) * shared).sum(-1) / shared.sum(-1).clamp(min=1)
        for facing in facings[anchor]
    ]
    best = min(costs, key=lambda cost: float(cost.amin(1).sum())).argmin(1)
    return [rigs[choice][view] for view, choice in enumerate(best.tolist())]


def _metres_a_unit(places: Float[Tensor, "views frames 3"], positions: Tensor, seen: Tensor) -> float | None:
    """The scale of the cameras' `positions` at which the views put the person in one place."""
    shares = (seen / seen.sum(0).clamp(min=1))[..., None]
    ours, theirs = (seen[..., None] * (values - (shares * values).sum(0)) for values in (places, positions))
    usable = theirs.square().sum((0, 2)) > 0
    return (
        float((-(ours * theirs).sum((0, 2)) / theirs.square().sum((0, 2)))[usable].median()) if usable.any() else None
    )


def _unit_of_a_lone_camera(places: Float[Tensor, "views frames 3"], positions: Tensor, seen: Tensor) -> str:
    """The person is usually about as far from the camera as the origin is."""
    to_person, to_origin = float(places[seen].norm(dim=-1).median()), float(positions.norm(dim=-1).max())
    return min(_UNITS, key=lambda unit: abs(np.log(max(to_origin, 1e-6) * _UNITS[unit] / to_person)))


def _known_unit(scale: float, height_known: bool) -> str | None:
    """`scale` is the metres a unit at which the person is as large as they look. A child looks like a small adult."""
    for unit, metres in _UNITS.items():
        if 1 / _SIZE_DOUBT < scale / metres < (_SIZE_DOUBT if height_known else _SMALLEST_CHILD[unit]):
            return unit
    return None


@torch.no_grad()
def adapt(
    calibration: Calibration, observations: Observations, names: Sequence[str], weights: Weights, height: float | None
) -> tuple[list[Camera], bool, list[str]]:
    """The cameras in metres, whether their unit is a known one, and any warnings."""
    person = predicted_person(observations)
    if height:
        person = replace(person, identity=at_height(person.identity, height, weights.shape_prior()))
    cameras = _turned(observations, calibration, names, person)
    places, positions = _in_world(observations, cameras, person)[1], observations.rig(cameras).positions
    scale = _metres_a_unit(places, positions, observations.seen)
    file, warnings = calibration.path.name, []
    if scale is None:
        lone_unit = _unit_of_a_lone_camera(places, positions, observations.seen)
        scale = _UNITS[lone_unit]
        if lone_unit != "metres":
            warnings.append(f"by the camera's distance from the origin, {file} is taken to be in {lone_unit}")
    if not scale > 0:
        raise misfit(calibration)
    unit = _known_unit(scale, height_known=bool(height))
    if unit is None:
        warnings.append(
            f"{file} is not in metres, centimetres or millimetres: "
            f"by the person's size, its unit is taken to be {scale:.3g} m"
        )
    elif scale / _UNITS[unit] > _CHILD_RATIO and not height:
        warnings.append(
            f"{file} is taken to be in {unit}, which makes the person a child; if they are not, give --height"
        )
    return [one.in_world_scaled(_UNITS[unit] if unit else scale) for one in cameras], unit is not None, warnings


def misfit(calibration: Calibration) -> InputError:
    return InputError(
        f"{calibration.path}: does not fit the footage, since its cameras do not agree on where the person is; "
        "check that it is this take's and that the videos have its cameras' names, or leave --calibration out"
    )
