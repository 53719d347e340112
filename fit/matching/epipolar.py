"""How two still views relate, found from the people in them before it is known who is who.

A tracker may pass from one person to another where they cross, and people may dress and move alike. But only the right
pairs of detections all obey one epipolar geometry.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import cv2
import numpy as np
from jaxtyping import Float

from fit.data.tracklet import Tracklet
from fit.settings import SETTINGS

Fundamental = Float[np.ndarray, "3 3"]
Geometry = Mapping[tuple[int, int], Fundamental]  # By ordered pair of views, where it could be found.
_LEAST_LIMBS = 4


@dataclass(frozen=True)
class _Pairing:
    """Two views' tracklets, at moments at which both were followed."""

    one: Tracklet
    other: Tracklet
    seconds: Float[np.ndarray, " moments"]  # On the take's clock.
    one_px: Float[np.ndarray, "moments limbs 2"]
    other_px: Float[np.ndarray, "moments limbs 2"]

    @classmethod
    def of(cls, one: Tracklet, other: Tracklet, offsets: Mapping[int, float]) -> "_Pairing | None":
        step = SETTINGS.matching.epipolar_step_seconds
        start, end = one.timestamps[[0, -1]] + offsets[one.view]
        seconds = step * np.arange(np.ceil(start / step), end / step)
        seconds = seconds[one.covers(seconds - offsets[one.view]) & other.covers(seconds - offsets[other.view])]
        shown = (one.shown * other.shown > 0)[: one.limbs_px.shape[1]]
        if not len(seconds) or shown.sum() < _LEAST_LIMBS:
            return None
        one_px = one.at(one.limbs_px, seconds - offsets[one.view])[:, shown]
        return cls(one, other, seconds, one_px, other.at(other.limbs_px, seconds - offsets[other.view])[:, shown])

    def gaps_metres(self, fundamental: Fundamental) -> Float[np.ndarray, " moments"]:
        """How far the limbs lie from each other's epipolar lines, at the people's distances."""
        ours, theirs = (np.pad(px, ((0, 0), (0, 0), (0, 1)), constant_values=1) for px in (self.one_px, self.other_px))
        in_theirs = ours @ fundamental.T
        in_ours = theirs @ fundamental
        errors = np.abs((in_theirs * theirs).sum(-1))
        shares = errors / (np.linalg.norm(in_theirs[..., :2], axis=-1) * self.other.extent_px + 1e-12)
        shares += errors / (np.linalg.norm(in_ours[..., :2], axis=-1) * self.one.extent_px + 1e-12)
        return SETTINGS.matching.extent_metres * np.median(shares, 1) / 2


def _fitted(points: Sequence[tuple[np.ndarray, np.ndarray]]) -> Fundamental | None:
    ours, theirs = (np.concatenate([some.reshape(-1, 2) for some in side]) for side in zip(*points, strict=True))
    return cv2.findFundamentalMat(ours, theirs, cv2.FM_8POINT)[0] if len(ours) >= 8 else None


def _fundamental(pairings: Sequence[_Pairing]) -> Fundamental | None:
    """By RANSAC over moments. None if it explains too few, as when a camera moves."""
    settings = SETTINGS.matching
    moments = [(pairing, moment) for pairing in pairings for moment in range(len(pairing.seconds))]
    if len(moments) < settings.epipolar_sample:
        return None
    sizes = np.array([pairing.one.size * pairing.other.size for pairing, _ in moments])  # A bystander says little.
    _, slots = np.unique(np.concatenate([pairing.seconds for pairing in pairings]), return_inverse=True)

    def gaps(fundamental: Fundamental) -> np.ndarray:
        return np.concatenate([pairing.gaps_metres(fundamental) for pairing in pairings]) / settings.ray_gap_metres

    def fitted_to(chosen: np.ndarray) -> Fundamental | None:
        rows = (moments[index] for index in chosen)
        return _fitted([(pairing.one_px[moment], pairing.other_px[moment]) for pairing, moment in rows])

    def support(fundamental: Fundamental) -> float:
        return float(sizes @ np.exp(-2 * gaps(fundamental) ** 2))

    rng = np.random.default_rng(0)
    draws = (
        rng.choice(len(moments), settings.epipolar_sample, replace=False, p=sizes / sizes.sum())
        for _ in range(settings.epipolar_tries)
    )
    best = max((one for one in map(fitted_to, draws) if one is not None), key=support, default=None)
    for _ in range(3):
        if best is None or (agreeing := np.flatnonzero(gaps(best) < 0.7)).size < settings.epipolar_sample:
            return None
        best = fitted_to(agreeing)
    explained = len(np.unique(slots[agreeing])) / (slots.max() + 1)
    return best if explained > settings.least_explained_share else None


def _pairings(ours: Sequence[Tracklet], theirs: Sequence[Tracklet], offsets: Mapping[int, float]) -> list[_Pairing]:
    return list(filter(None, (_Pairing.of(one, other, offsets) for one, other in product(ours, theirs))))


def _by_view(tracklets: Sequence[Tracklet]) -> dict[int, list[Tracklet]]:
    return {view: [one for one in tracklets if one.view == view] for view in sorted({one.view for one in tracklets})}


def find_geometry(tracklets: Sequence[Tracklet], offsets: Mapping[int, float]) -> Geometry:
    by_view = _by_view(tracklets)
    geometry = {}
    for first, second in combinations(by_view, 2):
        fundamental = _fundamental(_pairings(by_view[first], by_view[second], offsets))
        if fundamental is not None:
            geometry[first, second] = fundamental
            geometry[second, first] = fundamental.T
    return geometry


def epipolar_gap_metres(
    one: Tracklet, other: Tracklet, offsets: Mapping[int, float], geometry: Geometry
) -> float | None:
    if (one.view, other.view) not in geometry or not (pairing := _Pairing.of(one, other, offsets)):
        return None
    return float(pairing.gaps_metres(geometry[one.view, other.view]).mean())


def _switches(pairing: _Pairing, fundamental: Fundamental) -> list[float]:
    """The moments at which two tracklets begin, or cease, to be of one person."""
    settings = SETTINGS.matching
    run = round(settings.switch_seconds / settings.epipolar_step_seconds)
    gaps = pairing.gaps_metres(fundamental) / settings.ray_gap_metres
    if len(gaps) < 2 * run:
        return []
    runs = np.lib.stride_tricks.sliding_window_view(gaps, run)
    same = runs.max(1) < 1
    decided = np.flatnonzero(same | (runs.min(1) > 2))
    changes = np.flatnonzero(same[decided[1:]] != same[decided[:-1]])
    # At the edge of the spell in which they agree, since that is the surer.
    edges = [decided[at] + run - 1 if same[decided[at]] else decided[at + 1] for at in changes]
    return pairing.seconds[edges].tolist()


def cut_at_switches(tracklets: Sequence[Tracklet], offsets: Mapping[int, float], geometry: Geometry) -> list[Tracklet]:
    """It is not known which of two tracklets has passed to someone else, so both are cut. Matching joins the other."""
    by_view = _by_view(tracklets)
    cuts: dict[Tracklet, list[float]] = {tracklet: [] for tracklet in tracklets}
    for (first, second), fundamental in geometry.items():
        for pairing in _pairings(by_view[first], by_view[second], offsets):
            cuts[pairing.one] += [seconds - offsets[first] for seconds in _switches(pairing, fundamental)]
    return [piece for tracklet in tracklets for piece in tracklet.cut(cuts[tracklet])]
