"""From observations to cameras and motion, with a word on whatever cannot be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.initialise import initialise, linked_views
from fit.observations import Observations
from fit.solver.stages import solve
from fit.solver.state import NEAREST_METRES
from fit.world import stand_up
from soma.cameras import Camera, intrinsics
from soma.motion import Motion
from soma.names import KEYPOINT_NAMES
from soma.points import PointModel, point_set
from soma.pose_prior import PosePrior

_LONGEST_GAP_SECONDS = 0.3
_HALF_CONFIDENCE_METRES = 0.05
_WORST_ERROR_SIGMAS = 2.0  # A view that agrees with the others has a median error of about 1.
_WORST_DOUBT_METRES = 0.08


@dataclass(frozen=True)
class Result:
    """`errors_px` holds each camera's median reprojection error."""

    cameras: list[Camera]
    motion: Motion
    errors_px: list[float]
    warnings: list[str]


def _unseen(timestamps: Float[np.ndarray, " frames"], seen: np.ndarray) -> np.ndarray:
    """Frames before the first sighting, after the last, or in a gap too long to bridge."""
    before = np.maximum.accumulate(np.where(seen, timestamps, -np.inf))
    after = np.minimum.accumulate(np.where(seen, timestamps, np.inf)[::-1])[::-1]
    return after - before > _LONGEST_GAP_SECONDS


def _warnings(
    names: Sequence[str], seen: Tensor, errors_sigmas: Tensor, sigmas_metres: Tensor, missing: np.ndarray
) -> list[str]:
    warnings = []
    if len(names) == 1:
        warnings.append("one camera cannot measure depth: distances toward it, and its focal length, are estimates")
    for name, frames, errors, sigmas in zip(names, seen, errors_sigmas, sigmas_metres, strict=True):
        if errors[frames].median() > _WORST_ERROR_SIGMAS:
            warnings.append(
                f"{name} disagrees with the result: it may be out of step, moving, or following someone else"
            )
        if sigmas[frames].median() > _WORST_DOUBT_METRES:
            warnings.append(f"{name} shows the person too poorly to be relied on: film the whole body, well lit")
        if frames.float().mean() < 0.5:
            warnings.append(f"{name} shows the person in only {int(frames.sum())} of {len(frames)} frames")
    if missing.any():
        warnings.append(f"no camera shows the person in {missing.sum()} of {len(missing)} frames, which hold NaN")
    return warnings


def reconstruct(observations: Observations, names: Sequence[str], pose_prior: PosePrior) -> Result:
    """Someone must have been seen. A view that cannot be placed is left out, and named."""
    views = sorted(linked_views(observations))
    left_out = [name for view, name in enumerate(names) if view not in views]
    observations, names = observations.of_views(views), [names[view] for view in views]
    seen, model = observations.seen, PointModel(point_set("body"))
    state = stand_up(solve(observations, initialise(observations), pose_prior), model, seen.any(0))
    person, rig = state.person, state.rig

    points = model(person).vertices
    errors_px = (rig.project(points.mT).mT - observations.points_px).norm(dim=-1)
    metres_per_px = rig.from_world(points.mT)[:, :, 2].clamp(min=NEAREST_METRES) / rig.focals_px[:, None, None]
    variances = (observations.sigmas_px.square() + errors_px.square() / 2) * metres_per_px.square()
    keypoints = slice(-len(KEYPOINT_NAMES), None)
    confidence = 1 / (1 + 1 / (_HALF_CONFIDENCE_METRES**2 * (1 / variances[..., keypoints]).sum(0)))

    missing = _unseen(observations.timestamps, seen.any(0).numpy())
    for values in (points, person.rotations, person.translation):
        values[missing] = torch.nan
    cameras = [
        Camera(size, intrinsics(float(focal), size), rotation.double().numpy(), translation.double().numpy(), name)
        for name, size, focal, rotation, translation in zip(
            names, observations.sizes, rig.focals_px, rig.rotations, rig.translations, strict=True
        )
    ]
    warnings = [
        f"{name} never shows the person at the same time as the other cameras, and is left out" for name in left_out
    ]
    warnings += _warnings(
        names, seen, errors_px / observations.sigmas_px, observations.sigmas_px * metres_per_px, missing
    )
    motion = Motion(observations.timestamps, person, points[:, keypoints].numpy(), confidence.numpy())
    return Result(
        cameras,
        motion,
        [float(errors[frames].median()) for errors, frames in zip(errors_px, seen, strict=True)],
        warnings,
    )
