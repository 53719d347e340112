"""Finds where a camera dropped frames and hid it, so that from then on it runs ahead of the other views."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fit.data.tracklet import Person, in_view, views_of
from fit.settings import SETTINGS


@dataclass(frozen=True)
class Drop:
    """Frames that a view lacks, though its timestamps run on evenly."""

    view: int
    at_seconds: float  # On its own clock.
    seconds: float
    lag_before: float  # What its clock's offset lacked, up to there.


def _features(person: Person, view: int, seconds: np.ndarray) -> Float[np.ndarray, "moments features"]:
    """What views agree on, in metres: the posture, and the limbs' heights in the image. NaN where unseen."""
    tracklets = in_view(person, view)
    some = next(iter(tracklets))
    features = np.full((len(seconds), some.postures[0].size + some.limbs_px.shape[1]), np.nan)
    for tracklet in tracklets:
        covered = tracklet.covers(seconds)
        heights = tracklet.at(tracklet.limbs_px, seconds[covered])[..., 1]
        heights = (heights - heights.mean(1, keepdims=True)) / heights.std(1, keepdims=True).clip(1)
        postures = tracklet.at(tracklet.postures, seconds[covered]).reshape(len(heights), some.postures[0].size)
        features[covered] = np.hstack([postures, SETTINGS.matching.limb_height_metres * heights])
    return features


def _costs(
    person: Person, view: int, offsets: Mapping[int, float], seconds: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """For each lag and each of the view's moments, how unlike the other views it is. 0 where that is not known."""
    ours = _features(person, view, seconds)
    costs = np.zeros((len(lags), len(seconds)))
    for other in views_of(person) - {view}:
        moments = seconds + offsets[view] - offsets[other]
        differences = np.stack([ours - _features(person, other, moments + lag) for lag in lags])
        known = np.isfinite(differences).all((0, 2))
        if known.any():
            differences = differences[:, known]
            lasting = np.median(differences[len(lags) // 2], 0)  # A view's constant error.
            costs[:, known] += np.linalg.norm(differences - lasting, axis=-1)
    return costs


def _best_drop(person: Person, view: int, offsets: Mapping[int, float]) -> tuple[float, Drop]:
    """With what it gains, in seconds of the usual disagreement over the root of all seconds."""
    settings = SETTINGS.matching
    times = np.concatenate([tracklet.timestamps for tracklet in in_view(person, view)])
    step = max(1 / 30, np.ptp(times) / settings.most_drop_moments)
    seconds = np.arange(times.min(), times.max() + step / 2, step)
    reach = round(settings.longest_drop_seconds * settings.posture_rate)
    lags = np.arange(-reach, reach + 1) / settings.posture_rate
    costs = _costs(person, view, offsets, seconds, lags)
    before = costs.cumsum(1)
    after = before[:, -1:] - before
    totals = before[:, None] + after[None]
    totals[lags[None] - lags[:, None] < settings.shortest_drop_seconds] = np.inf
    first, second, moment = np.unravel_index(totals.argmin(), totals.shape)
    usual = totals.min() / max(1, costs.any(0).sum())
    gain = (before[:, -1].min() - totals.min()) / max(usual, 1e-3) * step / np.sqrt(len(seconds) * step)
    if max(-lags[first], lags[second]) > 0.85 * lags[-1]:  # Views that merely disagree fit best at the furthest lags.
        gain = 0.0
    return gain, Drop(view, float(seconds[moment]), float(lags[second] - lags[first]), float(lags[first]))


def find_drop(person: Person, offsets: Mapping[int, float]) -> Drop | None:
    """The plainest one, if any is."""
    views = sorted(views_of(person))
    if len(views) < 2:
        return None
    gain, drop = max((_best_drop(person, view, offsets) for view in views), key=lambda found: found[0])
    return drop if gain > SETTINGS.matching.least_drop_gain else None
