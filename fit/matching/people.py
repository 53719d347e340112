"""Who is who: groups the trails of all views into people, by clothes, by posture and, given cameras, by place."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from fit.matching.tracklets import Tracklet
from fit.tracking.colours import unlikeness
from soma.geometry.cameras import Camera

Person = frozenset[Tracklet]
_POSTURE_METRES, _RAY_GAP_METRES = 0.17, 0.1  # Each about as far as two sights of one person ever differ.
_MOST_COST = 1.15
_MOST_SAMPLES = 60
_HANDOVER_SECONDS = 0.5
_SHORTEST_SHARE = 0.1  # of the first person's weight, for anyone else under `--people all`


def _rays(camera: Camera, pixels: np.ndarray) -> np.ndarray:
    flat = (camera.ideal_pixels(pixels) - (np.array(camera.size) - 1) / 2) / camera.matrix[0, 0]
    return np.pad(flat, ((0, 0), (0, 0), (0, 1)), constant_values=1) @ camera.rotation


def _handed_over(one: Tracklet, other: Tracklet) -> bool:
    """A search may find someone again just before the crop that was slipping off them gives up."""
    earlier, later = sorted((one.timestamps, other.timestamps), key=lambda times: times[0])
    return bool(earlier[-1] - later[0] < min(_HANDOVER_SECONDS, np.ptp(earlier) / 2) and earlier[-1] < later[-1])


def _cost(
    one: Tracklet, other: Tracklet, offsets: Mapping[int, float], cameras: Mapping[int, Camera] | None
) -> tuple[float, float]:
    """Under 1 if they are the same person; and how much that verdict weighs."""
    lag = offsets[one.view] - offsets[other.view]
    both = one.timestamps[other.covers(one.timestamps + lag)]
    if len(both) and one.view == other.view and not _handed_over(one, other):
        return np.inf, 1.0
    looks, shown = unlikeness(one.colours, other.colours), one.shown * other.shown > 0
    if not len(both) or one.view == other.view or not shown.any():
        return looks, 0.2
    seconds, both = min(np.ptp(both) + 0.3, 3.0), both[:: 1 + len(both) // _MOST_SAMPLES]
    pair = [cameras[trail.view] for trail in (one, other)] if cameras else []
    located = shown[: one.limbs_px.shape[1]]  # A close-up has one such point.
    if pair and all(camera.path is None for camera in pair) and located.any():
        ours, theirs = _rays(pair[0], one.at(one.limbs_px, both)), _rays(pair[1], other.at(other.limbs_px, both + lag))
        across = np.cross(ours, theirs)[:, located]
        gaps = np.abs(across @ (pair[0].position - pair[1].position)) / np.linalg.norm(across, axis=-1).clip(1e-6)
        if np.isfinite(gaps).any():
            return 0.75 * float(np.nanmean(gaps)) / _RAY_GAP_METRES + 0.25 * looks, seconds
    differences = one.at(one.postures, both) - other.at(other.postures, both + lag)
    return (np.linalg.norm(differences[:, shown], axis=-1).mean() / _POSTURE_METRES + looks) / 2, seconds


def _weight(person: Person) -> float:
    return sum(trail.weight for trail in person)


def _groups(trails: Sequence[Tracklet], totals: np.ndarray, weights: np.ndarray) -> list[Person]:
    """Joins the two groups with the lowest mean cost, for as long as it is low."""
    groups = [[trail] for trail in trails]
    while (costs := totals / weights).min(initial=np.inf) < _MOST_COST:
        kept, gone = np.unravel_index(costs.argmin(), costs.shape)
        groups[kept], groups[gone] = groups[kept] + groups[gone], []
        for table in (totals, weights):
            table[kept] = table[:, kept] = table[kept] + table[gone]
        totals[gone] = totals[:, gone] = np.inf
    return sorted((frozenset(group) for group in groups if group), key=_weight, reverse=True)


def match_people(
    trails: Sequence[Tracklet],
    offsets: Mapping[int, float],
    most: int | None,
    cameras: Mapping[int, Camera] | None = None,
) -> list[Person]:
    """The most prominent first. With `most` None, everyone who is not a passing figure in a single view."""
    totals, weights = np.full((len(trails),) * 2, np.inf), np.ones((len(trails),) * 2)
    for (row, one), (column, other) in combinations(enumerate(trails), 2):
        cost, weight = _cost(one, other, offsets, cameras)
        totals[row, column] = totals[column, row] = cost * weight
        weights[row, column] = weights[column, row] = weight
    people = _groups(trails, totals, weights)
    if not cameras:
        # Each view is given the benefit of the doubt, since the geometry will show if it filmed someone else.
        for view in {trail.view for trail in trails} - {trail.view for trail in people[0]}:
            own = max((frozenset(one for one in person if one.view == view) for person in people), key=_weight)
            people = [people[0] | own, *(person - own for person in people[1:] if person - own)]
    views = min(2, len({trail.view for trail in people[0]}))
    others = [person for person in people[1:] if len({trail.view for trail in person}) >= views]
    return [people[0], *(one for one in others if most or _weight(one) > _SHORTEST_SHARE * _weight(people[0]))][:most]
