"""How well a solution fits what was seen, frame by frame."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float

from fit.settings import SETTINGS
from fit.solver.rig import Rig
from fit.solver.solution import Subject
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.landmarks.points import PARTS, PointModel, point_set


@dataclass(frozen=True)
class Assessment:
    """One person's fit in each frame."""

    confidence: Float[np.ndarray, "frames 133"]
    seen: Bool[np.ndarray, "frames parts"]  # By any view.
    # Medians over the followed part's landmarks, and NaN where a view did not see it.
    errors_px: Float[np.ndarray, "frames views"]
    errors_sigmas: Float[np.ndarray, "frames views"]
    sigmas_metres: Float[np.ndarray, "frames views"]

    @classmethod
    def blank(cls, frames: int, views: int) -> "Assessment":
        unknown = np.full((3, frames, views), np.nan, np.float32)
        return cls(np.zeros((frames, len(KEYPOINT_NAMES)), np.float32), np.zeros((frames, len(PARTS)), bool), *unknown)

    def at(self, frames: np.ndarray) -> "Assessment":
        return Assessment(**{name: values[frames] for name, values in vars(self).items()})

    def put(self, frames: np.ndarray, other: "Assessment") -> None:
        for name, values in vars(self).items():
            values[frames] = getattr(other, name)


def _keypoints_of(part: str) -> list[int]:
    return [KEYPOINT[name] for name in point_set(part).keypoint_names]


@torch.no_grad()
def assess(subject: Subject, rig: Rig) -> Assessment:
    observations = subject.observations
    found = Assessment.blank(*observations.seen.T.shape)
    precisions = torch.zeros(found.confidence.shape)
    in_a_picture = torch.zeros(found.confidence.shape, dtype=torch.bool)
    for name, part in observations.parts.items():
        points = PointModel(point_set(name))(subject.parameters).vertices.mT
        fitted_px = rig.project(points).mT
        errors_px = (fitted_px - part.points_at(rig.delays)).norm(dim=-1)
        depths = rig.from_world(points)[:, :, 2].clamp(min=SETTINGS.solver.nearest_metres)
        metres_a_pixel = depths / rig.focals_px[:, None, None]
        keypoints = _keypoints_of(name)
        variances = (part.sigmas_px.square() + errors_px.square() / 2) * metres_a_pixel.square()
        seen = part.expressive if name == "face" and name in observations.details else part.seen
        precisions[:, keypoints] += (seen[..., None] / variances[..., -len(keypoints) :]).sum(0)
        in_a_picture[:, keypoints] |= (seen[..., None] & rig.shows(fitted_px[:, :, -len(keypoints) :])).any(0)
        found.seen[:, PARTS.index(name)] = seen.any(0)
        if name == observations.followed:
            found.errors_px[:] = part.median(errors_px).T
            judged = observations.judged
            residuals_px = fitted_px[:, :, -judged.points_px.shape[2] :] - judged.points_at(rig.delays)
            found.errors_sigmas[:] = judged.median(residuals_px.norm(dim=-1) / judged.sigmas_px).T
            found.sigmas_metres[:] = part.median(part.sigmas_px * metres_a_pixel).T
    for column, name in enumerate(PARTS):
        if observations.keypoints and name != "body":
            given = observations.keypoints.given[..., _keypoints_of(name)]
            found.seen[:, column] |= (given.float().mean(2) > 0.5).any(0).numpy()
    found.confidence[:] = 1 / (1 + 1 / (SETTINGS.motion.half_confidence_metres**2 * precisions))
    guessed = ~in_a_picture.numpy()
    for column, name in enumerate(PARTS):
        if name != "body":  # The body's landmarks place a resting part, and say nothing of its pose.
            guessed[np.ix_(~found.seen[:, column], _keypoints_of(name))] = True
    found.confidence[guessed] *= SETTINGS.motion.resting_confidence_share
    return found
