"""Stands the person in a world with Z up and the floor at 0, in which the camera looks along +Y.

The camera is taken to be still, and level from side to side.
"""

import numpy as np
from jaxtyping import Float

from fit.live.feet import Feet, sole_points
from fit.live.linkage import Posed
from fit.settings import SETTINGS
from soma.body.skeleton import JOINT, SIDES

_TRUNK = [JOINT[name] for name in ("pelvis", "spine2", "neck")]
_ANKLES = [JOINT[f"{side}_ankle"] for side in SIDES]
_SHORTEST_STEP_SECONDS = 1e-3


class Ground:
    """The camera's pitch and the floor's height, as the person has shown them so far."""

    def __init__(self) -> None:
        self._pitch = 0.0  # Downward.
        self._pitch_weight = 0.0
        self._origin_camera: np.ndarray | None = None  # Where the pelvis first was.
        self._floor = np.inf  # Its height above that.

    def forget(self) -> None:
        """Someone who comes back stands on the floor, wherever that now seems to be."""
        self._floor = np.inf

    def update(self, posed: Posed, feet: Feet, step_seconds: float) -> Float[np.ndarray, "3 4"]:
        """From a body in the camera's frame. Gives `T_world_camera`, without its last row."""
        if self._origin_camera is None:
            self._origin_camera = posed.joints[0]
        self._update_pitch(posed, feet, step_seconds)
        cosine, sine = np.cos(self._pitch), np.sin(self._pitch)
        rotation = np.array([[1, 0, 0], [0, -sine, cosine], [0, -cosine, -sine]])
        heights = (posed.points[sole_points()] - self._origin_camera) @ rotation[2]
        self._update_floor(float(heights.min()), feet, step_seconds)
        return np.column_stack([rotation, -rotation @ self._origin_camera - [0, 0, self._floor]])

    def _update_pitch(self, posed: Posed, feet: Feet, step_seconds: float) -> None:
        """People keep their weight over their feet, or else over their seat."""
        settings = SETTINGS.live
        base = posed.joints[_ANKLES].mean(0) if feet.shown.any() else posed.joints[0]
        up = posed.joints[_TRUNK].mean(0) - base
        if -up[1] < np.cos(settings.most_tilt_radians) * np.linalg.norm(up):
            return
        weight = (up @ up) ** 2 * max(step_seconds, _SHORTEST_STEP_SECONDS)  # Someone who stands shows it best.
        self._pitch_weight = self._pitch_weight * np.exp(-step_seconds / settings.vertical_seconds) + weight
        self._pitch += (np.arctan2(-up[2], -up[1]) - self._pitch) * weight / self._pitch_weight

    def _update_floor(self, lowest: float, feet: Feet, step_seconds: float) -> None:
        """No foot goes below it. It comes up to a planted foot, and hardly during a jump."""
        settings = SETTINGS.live
        rate = 1 / settings.free_floor_seconds + feet.planted.max() ** 2 / settings.planted_floor_seconds
        self._floor = lowest - max(0.0, lowest - self._floor) * np.exp(-rate * step_seconds)
