"""When each video starts: by sound where two share it, and else by the performer's movements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
from scipy import fft, ndimage  # scipy.signal would add most of a second to the start.

from fit.data.tracklet import Tracklet
from fit.inputs.footage.sound import ONSET_RATE
from fit.matching.postures import mirrored
from fit.settings import SETTINGS

_SOUND_STRENGTH = 1e3  # More than any movement's.


@dataclass(frozen=True)
class Clock:
    """How a video's own time relates to the take's."""

    offset: float = 0.0  # Added to the video's time.
    source: str = "none"  # What showed it: sound, motion, or none, if the videos are taken to start together.
    exact: bool = False  # The solver does not refine it.


@dataclass(frozen=True)
class _Lag:
    """How much later the second of two views started."""

    seconds: float
    strength: float
    source: str


def _correlate(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Along the first axis. Entry k is for the other starting k - len(other) + 1 steps later."""
    count = len(one) + len(other) - 1
    size = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(one, size, 0) * fft.rfft(other[::-1], size, 0), size, 0)[:count]


def _peak(values: np.ndarray, index: int) -> float:
    """Between samples, by a parabola."""
    before, at, after = values[np.clip([index - 1, index, index + 1], 0, len(values) - 1)]
    curvature = 2 * at - before - after
    if not 0 < curvature < np.inf:
        return index
    return index + float(np.clip((after - before) / (2 * curvature), -0.5, 0.5))


def _by_sound(one: np.ndarray | None, other: np.ndarray | None) -> _Lag | None:
    if one is None or other is None:
        return None
    one = one - ndimage.uniform_filter1d(one, ONSET_RATE // 4)
    other = other - ndimage.uniform_filter1d(other, ONSET_RATE // 4)
    agreement = _correlate(one, other)
    best = int(agreement.argmax())
    width = ONSET_RATE // 20
    runner_up = np.delete(agreement, slice(max(best - width, 0), best + width)).max()
    if agreement[best] < SETTINGS.matching.sound_peak_ratio * runner_up:
        return None
    seconds = (_peak(agreement, best) - len(other) + 1) / ONSET_RATE
    return _Lag(seconds, _SOUND_STRENGTH + agreement[best] / runner_up, "sound")


def _mismatches(
    one: np.ndarray, one_seen: np.ndarray, other: np.ndarray, other_seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each lag: the variance of the difference over the sum of the variances, and the samples that overlap."""
    centre = one.mean(0)
    one = (one - centre) * one_seen
    other = (other - centre) * other_seen
    counts = _correlate(one_seen, other_seen).round()

    def mean(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        return _correlate(ours, theirs) / counts.clip(1)

    our_mean = mean(one, other_seen)
    their_mean = mean(one_seen, other)
    squares = mean((one**2).sum(1, keepdims=True), other_seen) + mean(one_seen, (other**2).sum(1, keepdims=True))
    variance = squares[:, 0] - (our_mean**2 + their_mean**2).sum(1)
    covariance = (mean(one, other) - our_mean * their_mean).sum(1)
    # A view's constant error is forgiven, though not wholly: a steady movement shows its lag by nothing else.
    floor = 0.2 * np.square(our_mean - their_mean).sum(1) + 1e-4
    return (variance - 2 * covariance + floor) / (variance + floor), counts[:, 0]


def _by_motion(one: Tracklet, other: Tracklet, other_is_mirrored: bool) -> _Lag | None:
    settings = SETTINGS.matching
    rate = settings.posture_rate
    our_times = np.arange(one.timestamps[0], one.timestamps[-1], 1 / rate)
    their_times = np.arange(other.timestamps[0], other.timestamps[-1], 1 / rate)
    shorter_seconds = min(len(our_times), len(their_times)) / rate
    shown = one.shown * other.shown > 0
    if shorter_seconds < 0.3 or not shown.any():
        return None
    ours = one.at(one.postures, our_times)
    theirs = other.at(other.postures, their_times)
    if other_is_mirrored:
        theirs = mirrored(theirs)
    mismatch, counts = _mismatches(
        ours[:, shown].reshape(len(ours), -1).astype(float),
        one.covers(our_times)[:, None].astype(float),
        theirs[:, shown].reshape(len(theirs), -1).astype(float),
        other.covers(their_times)[:, None].astype(float),
    )
    overlap_seconds = counts.clip(0) / rate
    lags = our_times[0] - their_times[0] + (np.arange(len(mismatch)) - len(theirs) + 1) / rate
    enough = overlap_seconds >= min(settings.least_overlap_share * shorter_seconds, settings.ample_overlap_seconds)
    dips = enough & (mismatch <= ndimage.minimum_filter1d(mismatch, 7)) & (mismatch < settings.most_mismatch)
    if not dips.any():
        return None
    preference = 1 + 0.3 * np.exp(-np.abs(lags) / 0.5)  # Of the many lags that fit a gait, the smallest is likeliest.
    strengths = np.where(dips, -np.log(mismatch.clip(0.02)) * np.sqrt(overlap_seconds) * preference, 0)
    best = int(strengths.argmax())
    seconds = lags[best] + (_peak(-mismatch, best) - best) / rate
    return _Lag(seconds, strengths[best] * (0.8 if other_is_mirrored else 1), "motion")


def _best_by_motion(ours: Sequence[Tracklet], theirs: Sequence[Tracklet], bodies: bool) -> _Lag | None:
    mirrorings = [False, True] if bodies else [False]  # A mirrored view must keep time too, to be found out.
    lags = [_by_motion(one, other, mirroring) for one, other, mirroring in product(ours, theirs, mirrorings)]
    return max(filter(None, lags), key=lambda lag: lag.strength, default=None)


def _linked(lags: dict[tuple[int, int], _Lag], count: int) -> list[Clock]:
    """Along a spanning tree of the strongest lags."""
    clocks: dict[int, Clock] = {}
    for root in range(count):
        clocks.setdefault(root, Clock())
        while links := [(known, new) for known, new in lags if known in clocks and new not in clocks]:
            known, new = max(links, key=lambda pair: lags[pair].strength)
            lag = lags[known, new]
            clocks[new] = Clock(clocks[known].offset + lag.seconds, lag.source)
            if clocks[known].source == "none":
                clocks[known] = replace(clocks[known], source=lag.source)
    return [clocks[view] for view in range(count)]


def synchronise(tracklets: Sequence[Tracklet], onsets: Sequence[np.ndarray | None], bodies: bool) -> list[Clock]:
    """Links each view to the first through the surest pairs."""
    views = range(len(onsets))
    ranked = sorted(tracklets, key=lambda one: -one.prominence)
    main = [[one for one in ranked if one.view == view][: SETTINGS.matching.tracklets_a_view] for view in views]
    lags = {}
    for first, second in combinations(views, 2):
        lag = _by_sound(onsets[first], onsets[second]) or _best_by_motion(main[first], main[second], bodies)
        if lag:
            lags[first, second] = lag
            lags[second, first] = replace(lag, seconds=-lag.seconds)
    return _linked(lags, len(onsets))


def in_step(clocks: Sequence[Clock], timestamps: Sequence[np.ndarray]) -> list[Clock]:
    """Videos with the same frames come from a synchronised rig, unless sound or movement says otherwise."""
    first = timestamps[0]
    same_frames = all(len(times) == len(first) and abs(times[-1] - first[-1]) < 1e-3 for times in timestamps)
    if not same_frames or any(clock.source == "sound" for clock in clocks):
        return list(clocks)
    offsets = np.array([clock.offset for clock in clocks])
    for view, offset in enumerate(offsets):
        others = np.delete(offsets, view)  # Against their median, since the first view errs as much as any.
        if len(others) and abs(offset - np.median(others)) >= SETTINGS.matching.shortest_lag_seconds:
            return list(clocks)
    return [Clock(0.0, clock.source, exact=True) for clock in clocks]
