"""How well a solution fits what was seen, frame by frame."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float

from fit.solver.observations import Observations
from fit.solver.state import NEAREST_METRES, State
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.landmarks.points import PARTS, PointModel, point_set

_HALF_CONFIDENCE_METRES = 0.05


@dataclass(frozen=True)
class Assessment:
    """Errors and doubts are medians over the subject's landmarks, and NaN where a view did not see it."""

    confidence: Float[np.ndarray, "frames 133"]
    sighted: Bool[np.ndarray, "frames parts"]
    errors_px: Float[np.ndarray, "frames views"]
    errors_sigmas: Float[np.ndarray, "frames views"]
    doubts_metres: Float[np.ndarray, "frames views"]

    @classmethod
    def blank(cls, frames: int, views: int) -> "Assessment":
        unknown = np.full((3, frames, views), np.nan, np.float32)
        return cls(np.zeros((frames, len(KEYPOINT_NAMES)), np.float32), np.zeros((frames, len(PARTS)), bool), *unknown)


@torch.no_grad()
def assess(observations: Observations, state: State) -> Assessment:
    found, rig = Assessment.blank(*observations.seen.T.shape), state.rig
    precisions = torch.zeros(found.confidence.shape)
    for name, part in observations.parts.items():
        points = PointModel(point_set(name))(state.person).vertices.mT
        errors_px = (rig.project(points).mT - part.points_at(rig.delays)).norm(dim=-1)
        metres_a_pixel = rig.from_world(points)[:, :, 2].clamp(min=NEAREST_METRES) / rig.focals_px[:, None, None]
        keypoints = [KEYPOINT[keypoint] for keypoint in point_set(name).keypoint_names]
        variances = (part.sigmas_px.square() + errors_px.square() / 2) * metres_a_pixel.square()
        precisions[:, keypoints] += (1 / variances[..., -len(keypoints) :]).sum(0)
        found.sighted[:, PARTS.index(name)] = part.seen.any(0)
        if name == observations.subject:
            found.errors_px[:], found.errors_sigmas[:], found.doubts_metres[:] = (
                part.typical(values).T
                for values in (errors_px, errors_px / part.sigmas_px, part.sigmas_px * metres_a_pixel)
            )
    for column, name in enumerate(PARTS[1:], 1):
        if observations.detected:
            given = observations.detected.given[..., [KEYPOINT[one] for one in point_set(name).keypoint_names]]
            found.sighted[:, column] |= (given.float().mean(2) > 0.5).any(0).numpy()
    found.confidence[:] = 1 / (1 + 1 / (_HALF_CONFIDENCE_METRES**2 * precisions))
    return found
