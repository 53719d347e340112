"""Which of a part's landmarks are fitted, and how much they count in each view."""

from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations, PartObservations
from fit.settings import SETTINGS
from fit.solver.term import own_keypoints
from soma.landmarks.points import PointSet, point_set


def view_weights(part: PartObservations) -> Float[Tensor, "views frames"]:
    """Divides each frame among the views that saw the part, and averages over the frames."""
    seen = part.given.any(2)
    return seen / seen.sum(0).clamp(min=1) / seen.shape[1]


def independent_landmarks(observations: Observations, part: str) -> float:
    """As how many independent measurements a part's landmarks count, in all views together."""
    settings = SETTINGS.terms
    views = float(observations.seen.sum(0).float().mean().clamp(1, settings.most_independent_views))
    return settings.landmark_points.of(part) * (views if part == "body" else 1)


def fitted_points(observations: Observations, part: str, body_landmarks: int) -> PointSet:
    """The first of a part's landmarks, which cover it evenly, and its keypoints."""
    settings = SETTINGS.terms
    count: int | None = settings.hand_landmarks
    if part == "body":
        count = body_landmarks
    elif part == "face":
        sharp = observations.parts[part].quality.max() > settings.vague_face_sigmas**2
        count = None if sharp else settings.vague_face_landmarks
    return PointSet(point_set(part).landmarks[:count], own_keypoints(part))
