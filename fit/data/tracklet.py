"""Who was where and when, in little enough memory for a whole take."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from jaxtyping import Float

from fit.data.detection import Colours
from fit.settings import SETTINGS

_EPSILON_SECONDS = 1e-6


@dataclass(frozen=True, eq=False)
class Tracklet:
    """A summary of an unbroken spell for which one view followed someone."""

    view: int
    number: int  # Its key in that view's `FrameDetections`.
    timestamps: Float[np.ndarray, " frames"]  # On the view's own clock.
    limbs_px: Float[np.ndarray, "frames limbs 2"]
    postures: Float[np.ndarray, "frames places 3"]
    shown: Float[np.ndarray, " places"]  # 0 for the points of the posture that are out of sight, and else 1.
    colours: Colours
    size: float  # As a share of the image's longer side.
    extent_px: float  # The same.

    @property
    def prominence(self) -> float:
        """The performer is large, and stays."""
        return self.size**2 * (np.ptp(self.timestamps) + 0.1)

    def covers(self, seconds: np.ndarray) -> np.ndarray:
        after = np.searchsorted(self.timestamps, seconds - _EPSILON_SECONDS).clip(max=len(self.timestamps) - 1)
        gaps = self.timestamps[after] - self.timestamps[(after - 1).clip(0)]
        started = seconds >= self.timestamps[0] - _EPSILON_SECONDS
        not_ended = seconds <= self.timestamps[-1] + _EPSILON_SECONDS
        on_a_frame = np.abs(self.timestamps[after] - seconds) < _EPSILON_SECONDS
        return started & not_ended & (on_a_frame | (gaps <= SETTINGS.matching.longest_tracklet_gap_seconds))

    def cut(self, moments: Iterable[float]) -> list["Tracklet"]:
        """Its pieces between these times of its view. None is shorter than a handover."""
        shortest = SETTINGS.matching.handover_seconds
        ends = [self.timestamps[0]]
        for moment in sorted(moments):
            if ends[-1] + shortest < moment < self.timestamps[-1] - shortest:
                ends.append(moment)
        starts = np.unique([*np.searchsorted(self.timestamps, ends), len(self.timestamps)])
        return [self._piece(slice(*pair)) for pair in pairwise(starts)]

    def within(self, spells: Iterable[tuple[float, float]]) -> list["Tracklet"]:
        """Its pieces between the first and the last time of each of these spells of its view."""
        inside = [(self.timestamps >= first) & (self.timestamps <= last) for first, last in spells]
        return [self._piece(frames) for frames in inside if frames.sum() > 1]

    def _piece(self, frames: slice | np.ndarray) -> "Tracklet":
        return replace(
            self, timestamps=self.timestamps[frames], limbs_px=self.limbs_px[frames], postures=self.postures[frames]
        )

    def at(self, values: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """One of its own arrays, interpolated."""
        frames = np.interp(seconds, self.timestamps, np.arange(len(self.timestamps)))
        before = values[np.floor(frames).astype(int)]
        after = values[np.ceil(frames).astype(int)]
        return before + (frames % 1)[:, None, None] * (after - before)


Person = frozenset[Tracklet]  # All of one person's tracklets, in all views.


def prominence_of(person: Person) -> float:
    return sum(tracklet.prominence for tracklet in person)


def views_of(person: Person) -> set[int]:
    return {tracklet.view for tracklet in person}


def in_view(person: Person, view: int) -> Person:
    return frozenset(tracklet for tracklet in person if tracklet.view == view)
