"""The pose and the limbs' directions that the network would give now. Its last word on them is some pictures old."""

from dataclasses import replace

import numpy as np

from fit.data.detection import Detection
from fit.live.rotations import nearest_rotations
from fit.live.tracker import Tracked
from fit.settings import SETTINGS


def _as_row(body: Detection) -> np.ndarray:
    return np.concatenate([body.rotations.ravel(), body.limbs.ravel()], dtype=float)


class Trend:
    """An alpha-beta filter on the entries of the rotations and the directions."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._values = np.zeros(0)
        self._rates = np.zeros(0)

    def _ahead(self, seconds: float) -> np.ndarray:
        lasting = SETTINGS.live.trend_seconds
        return self._values + self._rates * lasting * (1 - np.exp((self._seconds - seconds) / lasting))

    def _add(self, tracked: Tracked) -> None:
        settings = SETTINGS.live
        values = _as_row(tracked.body)
        step_seconds = tracked.detected_seconds - self._seconds
        if tracked.is_new or step_seconds <= 0:
            self._values = values
            self._rates = np.zeros_like(values)
        else:
            surprise = values - self._ahead(tracked.detected_seconds)
            steps = min(1.0, step_seconds / settings.trend_step_seconds)
            self._values = values - (1 - settings.trend_value_gain) ** steps * surprise
            self._rates = self._rates * np.exp(-step_seconds / settings.trend_seconds)
            self._rates += settings.trend_rate_gain * steps**2 * surprise / step_seconds
        self._seconds = tracked.detected_seconds

    def at(self, seconds: float, tracked: Tracked) -> Detection:
        if tracked.is_detected:
            self._add(tracked)
        rotations, limbs = np.split(self._ahead(seconds), [tracked.body.rotations.size])
        limbs = limbs.reshape(-1, 3)
        return replace(
            tracked.body,
            rotations=nearest_rotations(rotations.reshape(-1, 3, 3)),
            limbs=limbs / np.linalg.norm(limbs, axis=1, keepdims=True).clip(1e-6),
        )
