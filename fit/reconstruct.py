"""From observations to cameras and motion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from fit.assess import assess
from fit.details import DETAILS
from fit.ground import find_ground
from fit.initialise import initialise, linked_views, with_wrists_turned
from fit.observations import Observations
from fit.predicted import predicted_person
from fit.solver.problem import Beliefs
from fit.solver.stages import solve
from fit.solver.state import State
from fit.stature import at_height, height_of
from fit.weights import Weights
from fit.world import stand_up
from soma.cameras import Camera, intrinsics
from soma.motion import Motion
from soma.names import KEYPOINT_NAMES
from soma.points import PointModel, PointSet, point_set

_WORST_HEIGHT_METRES = 0.06


@dataclass(frozen=True)
class Result:
    """`errors_px` holds each camera's median reprojection error, and `sighted` how many frames show each part."""

    cameras: list[Camera]
    motion: Motion
    errors_px: list[float]
    sighted: dict[str, int]
    warnings: list[str]


def beliefs_about(observations: Observations, weights: Weights, height: float | None = None) -> Beliefs:
    person, shape_prior = predicted_person(observations), weights.shape_prior()
    if height is not None:
        person = replace(person, identity=at_height(person.identity, height, shape_prior))
    return Beliefs({name: weights.pose_prior(name) for name in ("body", "hand")}, shape_prior, person, height)


def _cameras(observations: Observations, names: Sequence[str], state: State) -> list[Camera]:
    rig = state.rig
    return [
        Camera(size, intrinsics(float(focal), size), rotation.double().numpy(), translation.double().numpy(), name)
        for name, size, focal, rotation, translation in zip(
            names, observations.sizes, rig.focals_px, rig.rotations, rig.translations, strict=True
        )
    ]


def reconstruct(
    observations: Observations,
    names: Sequence[str],
    weights: Weights,
    cameras: Sequence[Camera] | None = None,
    height: float | None = None,
    preview: bool = False,
) -> Result:
    """Someone must have been seen. Without `cameras`, a view that cannot be placed is left out, and named."""
    views = list(range(len(names))) if cameras else sorted(linked_views(observations))
    warnings = [
        f"{name} never shows the person at the same time as the other cameras, and is left out"
        for view, name in enumerate(names)
        if view not in views
    ]
    observations = observations.through(cameras) if cameras else observations.of_views(views)
    names, subject = [names[view] for view in views], observations.subject
    measured = cameras and observations.seen.sum(0).max() > 1  # Then a wrong height could only distort the body.
    beliefs = beliefs_about(observations, weights, None if measured else height)
    state = initialise(observations, beliefs.predicted, cameras)
    if preview:
        state = with_wrists_turned(observations, state)
        ground = find_ground(observations, state) if subject == "body" else None
    else:
        state, ground = solve(observations, state, beliefs, calibrated=bool(cameras))
    state = state if cameras else stand_up(observations, state, ground)

    person, verdict = state.person, assess(observations, names, state)
    if preview:
        warnings.append("this is a preview: it shows the networks' first guess, which no optimiser has refined")
    if (
        height
        and subject == "body"
        and abs((found := float(height_of(person.identity))) - height) > _WORST_HEIGHT_METRES
    ):
        warnings.append(
            f"--height is {height:.2f} m, and the cameras measure {found:.2f} m: check it and the calibration"
        )
    keypoints = PointModel(PointSet(np.zeros(0, int), KEYPOINT_NAMES))(person).vertices
    keypoints[:, [name not in point_set(subject).keypoint_names for name in KEYPOINT_NAMES]] = torch.nan
    for values in (keypoints, person.rotations, person.translation, state.expression):
        values[verdict.missing] = torch.nan
    sighted = dict.fromkeys((subject, *DETAILS) if subject == "body" else (), 0)
    sighted |= {name: int(part.seen.any(0).sum()) for name, part in observations.parts.items()}
    return Result(
        list(cameras or _cameras(observations, names, state)),
        Motion(observations.timestamps, person, keypoints.numpy(), verdict.confidence),
        verdict.errors_px,
        sighted,
        warnings + verdict.warnings,
    )
