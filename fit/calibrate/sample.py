"""The frames from which a take's cameras, and each person's identity, are found."""

from collections.abc import Mapping
from math import ceil

import numpy as np
from jaxtyping import Bool, Float, Int

from fit.data.tracklet import Person, in_view
from fit.settings import SETTINGS


def _spread(frames: Bool[np.ndarray, " frames"], most: int) -> Int[np.ndarray, " _"]:
    return np.flatnonzero(frames)[:: max(1, ceil(frames.sum() / most))]


def _seen(
    timestamps: Float[np.ndarray, " frames"], person: Person, offsets: Mapping[int, float]
) -> Bool[np.ndarray, "views frames"]:
    seen = np.zeros((len(offsets), len(timestamps)), bool)
    for row, (view, offset) in enumerate(offsets.items()):
        for tracklet in in_view(person, view):
            seen[row] |= tracklet.covers(timestamps - offset)
    return seen


def shared_sample_of(
    timestamps: Float[np.ndarray, " frames"], person: Person, offsets: Mapping[int, float], most: int
) -> Float[np.ndarray, " _"]:
    """Even steps through the frames in which two views show the person. There may be none."""
    return timestamps[_spread(_seen(timestamps, person, offsets).sum(0) > 1, most)]


def sample_of(
    timestamps: Float[np.ndarray, " frames"], person: Person, offsets: Mapping[int, float]
) -> Float[np.ndarray, " _"]:
    """All of a short take. Of a long one, even steps through the frames that two views share, and some of each view."""
    if len(timestamps) <= SETTINGS.motion.whole_take_frames:
        return timestamps
    seen = _seen(timestamps, person, offsets)
    shared = seen.sum(0) >= min(2, seen.sum(0).max())
    chosen = _spread(shared, SETTINGS.motion.window_frames)
    fewest = SETTINGS.calibration.least_frames_a_view
    for in_this_view in seen:
        if in_this_view[chosen].sum() < fewest:
            chosen = np.union1d(chosen, _spread(in_this_view & shared, fewest))
    return timestamps[chosen]
