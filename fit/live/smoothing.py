"""The One Euro filter (Casiez et al., 2012), for many vectors or rotations at once."""

from collections.abc import Sequence

import numpy as np

from fit.live.rotations import from_vectors, vectors_between
from fit.settings import SETTINGS
from fit.settings.live import Smoothing


def _share(hertz: np.ndarray | float, seconds: float) -> np.ndarray | float:
    """How far a first-order low-pass filter goes toward its input in this time."""
    return 1 - np.exp(-2 * np.pi * np.asarray(hertz) * seconds)


class VectorFilter:
    """Each row is a vector with a speed of its own. There are `settings` for each, or one for all."""

    def __init__(self, settings: Sequence[Smoothing]) -> None:
        self._resting_hertz = np.array([[one.resting_hertz] for one in settings])
        self._hertz_a_speed = np.array([[one.hertz_a_speed] for one in settings])
        self.forget()

    def forget(self) -> None:
        self._values: np.ndarray | None = None
        self._velocities: np.ndarray | float = 0.0

    def _gaps(self, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return targets - values

    def _moved(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return values + steps

    def __call__(self, targets: np.ndarray, step_seconds: float, trust: np.ndarray | float = 1.0) -> np.ndarray:
        """`trust` scales the cutoffs."""
        if self._values is None:
            self._values = targets
        elif step_seconds > 0:
            gaps = self._gaps(self._values, targets)
            share = _share(SETTINGS.live.speed_hertz, step_seconds)
            self._velocities = self._velocities + share * (gaps / step_seconds - self._velocities)
            speeds = np.linalg.norm(self._velocities, axis=1, keepdims=True)
            hertz = trust * (self._resting_hertz + self._hertz_a_speed * speeds)
            self._values = self._moved(self._values, _share(hertz, step_seconds) * gaps)
        return self._values


class RotationFilter(VectorFilter):
    """The same for rotation matrices."""

    def _gaps(self, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return vectors_between(values, targets)

    def _moved(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return values @ from_vectors(steps)
