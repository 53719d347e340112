"""When each video starts: by sound where two share it, and else by the performer's movements."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import fft, ndimage  # scipy.signal would add most of a second to the start.

from fit.inputs.footage.sound import ONSET_RATE
from fit.matching.tracklets import Tracklet, mirrored

_RATE = 60.0
_MOST_TRAILS = 3  # of each view
_LEAST_OVERLAP, _AMPLE_SECONDS = 0.4, 8.0  # A lag must overlap this share of the shorter, or this long.
_MOST_MISMATCH = 0.7  # 0 for the same movements, and 1 for unrelated ones.
_SURE_SOUND = 1e3
_SHORTEST_LAG = 0.03  # Seconds. The errors of real landmarks can feign a shorter one.


@dataclass(frozen=True)
class Clock:
    """`offset` is added to a video's own time. `source` is sound, motion, or else none: taken to start together.

    The solver does not refine a clock that is `exact`.
    """

    offset: float = 0.0
    source: str = "none"
    exact: bool = False


@dataclass(frozen=True)
class _Lag:
    """How much later the second view started."""

    seconds: float
    strength: float
    source: str


def _correlate(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Along the first axis. Entry k is for the other starting k - len(other) + 1 steps later."""
    size = fft.next_fast_len(count := len(one) + len(other) - 1, real=True)
    return fft.irfft(fft.rfft(one, size, 0) * fft.rfft(other[::-1], size, 0), size, 0)[:count]


def _peak(values: np.ndarray, place: int) -> float:
    """Between samples, by a parabola."""
    before, at, after = values[np.clip([place - 1, place, place + 1], 0, len(values) - 1)]
    bend = 2 * at - before - after
    return place + float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if 0 < bend < np.inf else place


def _by_sound(one: np.ndarray | None, other: np.ndarray | None) -> _Lag | None:
    if one is None or other is None:
        return None
    one, other = (some - ndimage.uniform_filter1d(some, ONSET_RATE // 4) for some in (one, other))
    agreement = _correlate(one, other)
    best, width = int(agreement.argmax()), ONSET_RATE // 20
    rest = np.delete(agreement, slice(max(best - width, 0), best + width))
    if agreement[best] < 1.6 * rest.max():  # Unrelated noise has no one best lag, and neither has a metronome.
        return None
    return _Lag(
        (_peak(agreement, best) - len(other) + 1) / ONSET_RATE, _SURE_SOUND + agreement[best] / rest.max(), "sound"
    )


def _mismatches(
    one: np.ndarray, ours: np.ndarray, other: np.ndarray, theirs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each lag: the variance of the difference over the sum of the variances, and the overlap in seconds."""
    centre = one.mean(0)
    one, other = (one - centre) * ours, (other - centre) * theirs
    counts = _correlate(ours, theirs).round()
    shares = 1 / counts.clip(1)
    our_mean, their_mean = _correlate(one, theirs) * shares, _correlate(ours, other) * shares
    squares = _correlate((one**2).sum(1, keepdims=True), theirs) + _correlate(ours, (other**2).sum(1, keepdims=True))
    variance = (squares * shares)[:, 0] - (our_mean**2 + their_mean**2).sum(1)
    covariance = (_correlate(one, other) * shares - our_mean * their_mean).sum(1)
    # A view's constant error is forgiven, though not wholly: a steady movement shows its lag by nothing else.
    floor = 0.2 * np.square(our_mean - their_mean).sum(1) + 1e-4
    return (variance - 2 * covariance + floor) / (variance + floor), counts[:, 0] / _RATE


def _by_motion(one: Tracklet, other: Tracklet, flip: bool) -> _Lag | None:
    grids = [np.arange(trail.timestamps[0], trail.timestamps[-1], 1 / _RATE) for trail in (one, other)]
    shown = one.shown * other.shown > 0
    if min(map(len, grids)) < 0.3 * _RATE or not shown.any():
        return None
    ours, theirs = one.at(one.postures, grids[0]), other.at(other.postures, grids[1])
    mismatch, overlap = _mismatches(
        ours[:, shown].reshape(len(ours), -1).astype(float),
        1.0 * one.covers(grids[0])[:, None],
        (mirrored(theirs) if flip else theirs)[:, shown].reshape(len(theirs), -1).astype(float),
        1.0 * other.covers(grids[1])[:, None],
    )
    lags = grids[0][0] - grids[1][0] + (np.arange(len(mismatch)) - len(theirs) + 1) / _RATE
    enough = overlap >= min(_LEAST_OVERLAP * min(map(len, grids)) / _RATE, _AMPLE_SECONDS)
    dips = enough & (mismatch <= ndimage.minimum_filter1d(mismatch, 7)) & (mismatch < _MOST_MISMATCH)
    if not dips.any():
        return None
    # Of the many lags that fit a gait, the smallest is the likeliest.
    strength = dips * -np.log(mismatch.clip(0.02)) * np.sqrt(overlap.clip(0)) * (1 + 0.3 * np.exp(-np.abs(lags) / 0.5))
    best = int(strength.argmax())
    return _Lag(lags[best] + (_peak(-mismatch, best) - best) / _RATE, strength[best] * (0.8 if flip else 1), "motion")


def synchronise(trails: Sequence[Tracklet], sounds: Sequence[np.ndarray | None], bodies: bool) -> list[Clock]:
    """Links each view to the first through the surest pairs. `sounds` holds each view's onsets."""
    views = range(len(sounds))
    main = [
        sorted((one for one in trails if one.view == view), key=lambda one: -one.weight)[:_MOST_TRAILS]
        for view in views
    ]
    lags = {}
    for first, second in combinations(views, 2):
        found = [_by_sound(sounds[first], sounds[second])]
        if not found[0]:  # A mirrored view must keep time too, or it could not be found out.
            found = [_by_motion(*pair) for pair in product(main[first], main[second], (False, True)[: 1 + bodies])]
        if best := max(filter(None, found), key=lambda lag: lag.strength, default=None):
            lags[first, second], lags[second, first] = best, _Lag(-best.seconds, best.strength, best.source)
    clocks: dict[int, Clock] = {}
    for root in views:
        clocks.setdefault(root, Clock())
        while links := [pair for pair in lags if pair[0] in clocks and pair[1] not in clocks]:
            known, new = max(links, key=lambda pair: lags[pair].strength)
            clocks[new] = Clock(clocks[known].offset + lags[known, new].seconds, lags[known, new].source)
            if clocks[known].source == "none":
                clocks[known] = Clock(clocks[known].offset, clocks[new].source)
    return [clocks[view] for view in views]


def in_step(clocks: Sequence[Clock], timestamps: Sequence[np.ndarray]) -> list[Clock]:
    """Videos with the same frames come from a synchronised rig, unless sound or movement says otherwise."""
    alike = all(len(one) == len(timestamps[0]) and abs(one[-1] - timestamps[0][-1]) < 1e-3 for one in timestamps)
    offsets = np.array([clock.offset for clock in clocks])
    # Each against the others' median, since the first view errs as much as any.
    lags = (offset - np.median(np.delete(offsets, view)) for view, offset in enumerate(offsets) if len(offsets) > 1)
    if alike and all(clock.source != "sound" for clock in clocks) and all(abs(lag) < _SHORTEST_LAG for lag in lags):
        return [Clock(0.0, clock.source, exact=True) for clock in clocks]
    return list(clocks)
