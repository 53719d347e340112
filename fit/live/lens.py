"""The lens that a live camera is taken to have: the usual one, with no distortion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from fit.data.detection import Detection
from fit.live.rotations import shortest_turn
from fit.settings import SETTINGS
from soma.landmarks.points import point_set


@dataclass(frozen=True)
class Lens:
    """Of pictures with this width and height."""

    size: tuple[int, int]

    @property
    def focal_px(self) -> float:
        return SETTINGS.terms.usual_focal * max(self.size)

    def slopes(self, points_px: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 2"]:
        """X and Y over Z, of the rays through these pixels."""
        return (points_px - (np.array(self.size) - 1) / 2) / self.focal_px

    def toward(self, points_px: Float[np.ndarray, "points 2"]) -> Float[np.ndarray, "3 3"]:
        """To the camera's frame from that of one which looks straight at the points, as the networks' rotations do."""
        return shortest_turn(np.array([0.0, 0, 1]), np.append(self.slopes(points_px.mean(0)), 1))

    def in_frame(self, detection: Detection, indices: Sequence[int] | np.ndarray) -> Bool[np.ndarray, " points"]:
        """A network puts a point that is not in frame near the edge, with a large sigma."""
        points_px = detection.points_px[indices]
        margins_px = SETTINGS.live.edge_sigmas * detection.sigmas_px[indices, None]
        return ((points_px >= margins_px) & (points_px + margins_px < self.size)).all(1)

    def shows(self, body: Detection, keypoint_names: Sequence[str]) -> Bool[np.ndarray, " named"]:
        return self.in_frame(body, point_set(body.part).places(keypoint_names))
