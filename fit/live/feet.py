"""Planted feet, which the optical flow shows. Without them, a crouching person seems to move away instead."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from fit.live.lens import Lens
from fit.live.solver import Anchors
from fit.live.tracker import Tracked
from fit.settings import SETTINGS
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.body.skeleton import SIDES
from soma.landmarks.points import point_set

_SOLE_NAMES = [f"{side}_{name}" for side in SIDES for name in ("heel", "big_toe")]


def sole_points() -> np.ndarray:
    """The heels and the toes, among the points of the body's linkage."""
    return SETTINGS.live.body_landmarks + np.array([BODY_KEYPOINT_NAMES.index(name) for name in _SOLE_NAMES])


@dataclass(frozen=True)
class Feet:
    """The heels and the toes at one picture."""

    shown: Bool[np.ndarray, " 4"]
    planted: Float[np.ndarray, " 4"]  # From 1 for one that is still, toward 0.

    @classmethod
    def of(cls, tracked: Tracked, lens: Lens, depth: float, step_seconds: float) -> "Feet":
        shown = lens.shows(tracked.body, _SOLE_NAMES)
        if step_seconds <= 0:
            return cls(shown, np.zeros(len(shown)))
        moves_px = np.linalg.norm(tracked.moves_px[point_set("body").places(_SOLE_NAMES)], axis=1)
        speeds = moves_px * depth / lens.focal_px / step_seconds
        return cls(shown, shown / (1 + np.square(speeds / SETTINGS.live.planted_metres_a_second)))

    def anchors(self, last_points: Float[np.ndarray, "points 3"], step_seconds: float) -> Anchors:
        """Each may wander from where it last was, as a random walk does."""
        held = self.planted > 0
        points = sole_points()[held]
        sigmas = SETTINGS.live.slide_metres * np.sqrt(step_seconds) / self.planted[held]
        return Anchors(points, last_points[points], sigmas)
