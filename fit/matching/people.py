"""Who is who: groups the tracklets of all views into people, by clothes, by posture and by place."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fit.data.tracklet import Person, Tracklet, in_view, prominence_of, views_of
from fit.matching.epipolar import Geometry, epipolar_gap_metres
from fit.settings import SETTINGS
from fit.tracking.colours import unlikeness
from soma.geometry.cameras import Camera


class _Affinity(NamedTuple):
    """How two tracklets compare."""

    cost: float  # Under 1 if they are of one person.
    weight: float  # How much that counts.


def _rays(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    flat = (camera.ideal_pixels(pixels) - (np.array(camera.size) - 1) / 2) / camera.matrix[0, 0]
    return np.pad(flat, ((0, 0), (0, 0), (0, 1)), constant_values=1) @ camera.rotation


def _ray_gap_metres(first: Camera, first_px: np.ndarray, second: Camera, second_px: np.ndarray) -> float | None:
    """How far two cameras' rays through the same points pass each other."""
    if first.path is not None or second.path is not None or not first_px.size:
        return None
    across = np.cross(_rays(first, first_px), _rays(second, second_px))
    gaps = np.abs(across @ (first.position - second.position)) / np.linalg.norm(across, axis=-1).clip(1e-6)
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else None


def _handed_over(one: Tracklet, other: Tracklet) -> bool:
    """A search may find someone again just before the crop that was slipping off them gives up."""
    earlier, later = sorted((one.timestamps, other.timestamps), key=lambda times: times[0])
    longest_overlap = min(SETTINGS.matching.handover_seconds, np.ptp(earlier) / 2)
    return bool(earlier[-1] - later[0] < longest_overlap and earlier[-1] < later[-1])


def _in_turn(one: Tracklet, other: Tracklet, by_clothes: float) -> _Affinity:
    """Of two that cannot be compared at one moment. They never cost so little as to be joined before those that can."""
    settings = SETTINGS.matching
    earlier, later = sorted((one, other), key=lambda tracklet: tracklet.timestamps[0])
    if one.view != other.view or later.timestamps[0] - earlier.timestamps[-1] > settings.handover_seconds:
        return _Affinity(max(by_clothes, settings.least_cost_in_turn), 0.2)
    jump = float(np.linalg.norm(later.limbs_px[0].mean(0) - earlier.limbs_px[-1].mean(0))) / earlier.extent_px
    return _Affinity(max(by_clothes, settings.least_cost_in_turn, min(jump / settings.jump_share, 1.5)), 0.5)


def _affinity(
    one: Tracklet,
    other: Tracklet,
    offsets: Mapping[int, float],
    cameras: Mapping[int, Camera] | None,
    geometry: Geometry,
) -> _Affinity:
    settings = SETTINGS.matching
    lag = offsets[one.view] - offsets[other.view]
    times = one.timestamps[other.covers(one.timestamps + lag)]
    if len(times) and one.view == other.view and not _handed_over(one, other):
        return _Affinity(np.inf, 1.0)
    by_clothes = unlikeness(one.colours, other.colours)
    shown = one.shown * other.shown > 0
    if not len(times) or one.view == other.view or not shown.any():
        return _in_turn(one, other, by_clothes)
    weight = min(np.ptp(times) + 0.3, 3.0)
    times = times[:: 1 + len(times) // settings.compared_frames]
    if cameras:
        located = shown[: one.limbs_px.shape[1]]  # A close-up has one such point.
        ours = one.at(one.limbs_px, times)[:, located]
        theirs = other.at(other.limbs_px, times + lag)[:, located]
        gap = _ray_gap_metres(cameras[one.view], ours, cameras[other.view], theirs)
        if gap is not None:
            return _Affinity(0.75 * gap / settings.ray_gap_metres + 0.25 * by_clothes, weight)
    differences = one.at(one.postures, times) - other.at(other.postures, times + lag)
    by_posture = np.linalg.norm(differences[:, shown], axis=-1).mean() / settings.posture_metres
    by_looks = (by_posture + by_clothes) / 2
    gap = epipolar_gap_metres(one, other, offsets, geometry)
    return _Affinity(by_looks if gap is None else (by_looks + gap / settings.ray_gap_metres) / 2, weight)


def _clusters(tracklets: Sequence[Tracklet], weighted_costs: np.ndarray, weights: np.ndarray) -> list[Person]:
    """Average linkage: joins the two groups with the lowest mean cost, for as long as it is low."""
    groups = [[tracklet] for tracklet in tracklets]
    while True:
        costs = weighted_costs / weights
        if costs.min(initial=np.inf) >= SETTINGS.matching.most_cost:
            break
        kept, gone = np.unravel_index(costs.argmin(), costs.shape)
        groups[kept] += groups[gone]
        groups[gone] = []
        for table in (weighted_costs, weights):
            table[kept] = table[:, kept] = table[kept] + table[gone]
        weighted_costs[gone] = weighted_costs[:, gone] = np.inf
    return sorted((frozenset(group) for group in groups if group), key=prominence_of, reverse=True)


def match_people(
    tracklets: Sequence[Tracklet],
    offsets: Mapping[int, float],
    most: int | None,
    cameras: Mapping[int, Camera] | None = None,
    geometry: Geometry | None = None,
) -> list[Person]:
    """The most prominent first. With `most` None, everyone who is not a passing figure in a single view."""
    weighted_costs = np.full((len(tracklets),) * 2, np.inf)
    weights = np.ones((len(tracklets),) * 2)
    for (row, one), (column, other) in combinations(enumerate(tracklets), 2):
        cost, weight = _affinity(one, other, offsets, cameras, geometry or {})
        weighted_costs[row, column] = weighted_costs[column, row] = cost * weight
        weights[row, column] = weights[column, row] = weight
    performer, *others = _clusters(tracklets, weighted_costs, weights)
    if not cameras:
        # Each view is given the benefit of the doubt, since the geometry will show if it filmed someone else.
        for view in views_of(frozenset(tracklets)) - views_of(performer):
            likeliest = max((in_view(person, view) for person in others), key=prominence_of)
            performer |= likeliest
            others = [person - likeliest for person in others if person - likeliest]
    fewest_views = min(2, len(views_of(performer)))
    others = [person for person in others if len(views_of(person)) >= fewest_views]
    if most is None:
        least = SETTINGS.matching.least_prominence_share * prominence_of(performer)
        others = [person for person in others if prominence_of(person) > least]
    return [performer, *others][:most]
