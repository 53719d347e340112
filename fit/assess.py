"""How far a solution can be trusted: a confidence for each keypoint, and a word on whatever is doubtful."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.observations import Observations, PartObservations
from fit.solver.state import NEAREST_METRES, State
from soma.names import KEYPOINT, KEYPOINT_NAMES
from soma.points import PointModel, point_set

_LONGEST_GAP_SECONDS = 0.3
_HALF_CONFIDENCE_METRES = 0.05
_WORST_ERROR_SIGMAS = 2.0  # A view that agrees with the others has a median error of about 1.
_WORST_DOUBT_METRES = 0.08


@dataclass(frozen=True)
class Assessment:
    """`errors_px` holds each camera's median reprojection error, which is NaN if it saw nobody."""

    confidence: Float[np.ndarray, "frames 133"]
    missing: Bool[np.ndarray, " frames"]
    errors_px: list[float]
    warnings: list[str]


def _unseen(timestamps: Float[np.ndarray, " frames"], seen: np.ndarray) -> np.ndarray:
    """Frames before the first sighting, after the last, or in a gap too long to bridge."""
    before = np.maximum.accumulate(np.where(seen, timestamps, -np.inf))
    after = np.minimum.accumulate(np.where(seen, timestamps, np.inf)[::-1])[::-1]
    return after - before > _LONGEST_GAP_SECONDS


def _errors(name: str, part: PartObservations, state: State) -> tuple[Tensor, Tensor]:
    """In pixels, and the metres that a pixel spans there."""
    points, rig = PointModel(point_set(name))(state.person).vertices.mT, state.rig
    depths = rig.from_world(points)[:, :, 2].clamp(min=NEAREST_METRES)
    return (rig.project(points).mT - part.points_px).norm(dim=-1), depths / rig.focals_px[:, None, None]


def _view_warnings(name: str, seen: Tensor, errors_sigmas: Tensor, sigmas_metres: Tensor) -> list[str]:
    warnings = []
    if errors_sigmas[seen].median() > _WORST_ERROR_SIGMAS:
        warnings.append(f"{name} disagrees with the result: it may be out of step, moving, or following someone else")
    if sigmas_metres[seen].median() > _WORST_DOUBT_METRES:
        warnings.append(f"{name} shows the person too poorly to be relied on: film the whole body, well lit")
    if seen.float().mean() < 0.5:
        warnings.append(f"{name} shows the person in only {int(seen.sum())} of {len(seen)} frames")
    return warnings


@torch.no_grad()
def assess(observations: Observations, names: Sequence[str], state: State) -> Assessment:
    precisions, medians, warnings = torch.zeros(len(observations.timestamps), len(KEYPOINT_NAMES)), [], []
    if len(names) == 1:
        warnings.append("one camera cannot measure depth: distances toward it, and its focal length, are estimates")
    for name, part in observations.parts.items():
        errors_px, metres_per_px = _errors(name, part, state)
        keypoints = [KEYPOINT[keypoint] for keypoint in point_set(name).keypoint_names]
        variances = (part.sigmas_px.square() + errors_px.square() / 2) * metres_per_px.square()
        precisions[:, keypoints] += (1 / variances[..., -len(keypoints) :]).sum(0)
        if name == observations.subject:
            medians = [float(errors[frames].median()) for errors, frames in zip(errors_px, part.seen, strict=True)]
            for view in zip(names, part.seen, errors_px / part.sigmas_px, part.sigmas_px * metres_per_px, strict=True):
                warnings += _view_warnings(*view)
    missing = _unseen(observations.timestamps, observations.seen.any(0).numpy())
    if missing.any():
        warnings.append(f"no camera shows the person in {missing.sum()} of {len(missing)} frames, which hold NaN")
    return Assessment((1 / (1 + 1 / (_HALF_CONFIDENCE_METRES**2 * precisions))).numpy(), missing, medians, warnings)
