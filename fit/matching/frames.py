"""The take's one timeline, and the frames of it that are solved."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fit.data.timeline import frame_period
from fit.settings import SETTINGS


def _mean_period(times: np.ndarray) -> float:
    """Over the whole video if its rate is steady, since timestamps are rounded."""
    period = frame_period(times)
    steady = np.abs(times - np.linspace(times[0], times[-1], len(times))).max() < 0.3 * period
    return float(np.ptp(times)) / (len(times) - 1) if steady and len(times) > 1 else period


def timeline(view_times: Sequence[Float[np.ndarray, " _"]]) -> Float[np.ndarray, " frames"]:
    """Even steps at the highest of the views' rates, through time 0, for as long as any view runs."""
    periods = [_mean_period(times) for times in view_times]
    step = next(period for period in periods if period < 1.1 * min(periods))
    first = min(times[0] for times in view_times) / step
    last = max(times[-1] for times in view_times) / step
    return step * np.arange(np.ceil(first - 0.1), np.floor(last + 0.1) + 1)


def keyframes(
    timestamps: Float[np.ndarray, " frames"], detected_times: Sequence[Float[np.ndarray, " _"]]
) -> Float[np.ndarray, " keys"]:
    """Those of a `timeline` that are solved: as close together as the detections of most views."""
    pauses = np.full((len(detected_times), len(timestamps)), np.inf)
    for row, times in zip(pauses, detected_times, strict=True):
        inside = (timestamps >= times[0]) & (timestamps < times[-1])
        row[inside] = np.diff(times)[np.searchsorted(times, timestamps[inside], "right") - 1]
    running = np.isfinite(pauses).sum(0)
    median_pauses = np.sort(pauses, 0)[(running - 1).clip(0) // 2, np.arange(len(timestamps))]
    seconds = median_pauses.clip(max=SETTINGS.matching.longest_keyframe_step_seconds)
    steps = (seconds / frame_period(timestamps)).round().clip(1).astype(int)
    last = len(timestamps) - 1
    keys = [0]
    while keys[-1] < last:
        key = keys[-1]
        keys.append(min(key + steps[key : key + steps[key]].min(), last))
    return timestamps[keys]
