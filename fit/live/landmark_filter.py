"""A Kalman filter on each landmark, whose model of motion is the optical flow.

What is still comes to rest at the mean of many detections, and what moves follows the latest.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from fit.data.detection import Detection
from fit.settings import SETTINGS


class LandmarkFilter:
    """It keeps the landmarks' variances. Their positions are in the detection that the flow carries."""

    def __init__(self) -> None:
        self._variances_px: np.ndarray | float = np.inf
        self._moves_px = np.zeros((1, 2))  # Since the last detection.
        self._seconds = 0.0

    def add_move(self, moves_px: Float[np.ndarray, "points 2"]) -> None:
        self._moves_px = self._moves_px + moves_px

    def merged(self, carried: Detection, new: Detection, seconds: float) -> Detection:
        settings = SETTINGS.live
        noise = np.square(new.sigmas_px)
        drift = settings.drift_sigmas**2 * noise * abs(seconds - self._seconds)
        variances = self._variances_px + drift + settings.flow_error_share**2 * np.square(self._moves_px).sum(1)
        gaps = new.sided_like(carried) - carried.points_px
        surprises = np.square(gaps).sum(1) / (variances + noise) / settings.slipped_sigmas**2
        variances = variances + noise * surprises**2
        gains = 1 / (1 + noise / variances)
        self._variances_px = gains * noise
        self._moves_px = np.zeros((1, 2))
        self._seconds = seconds
        return replace(new, points_px=carried.points_px + (gains[:, None] * gaps).astype(np.float32))
