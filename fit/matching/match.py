"""The matching stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fit.data.config import CaptureConfig
from fit.data.tracklet import Person, Tracklet, views_of
from fit.data.view_observations import ViewObservations
from fit.matching.clocks import Clock, in_step, synchronise
from fit.matching.dropped_frames import Drop, find_drop
from fit.matching.epipolar import Geometry, cut_at_switches, find_geometry
from fit.matching.people import match_people
from fit.matching.tracklets import tracklets_of
from fit.settings import SETTINGS


@dataclass(frozen=True)
class MatchedViews:
    """The views, related as far as they can be without knowing their cameras."""

    views: Sequence[ViewObservations]  # With any dropped frames in their timestamps.
    clocks: list[Clock]  # Of each view.
    tracklets: list[Tracklet]
    performer: Person  # The most prominent one.
    drops: tuple[Drop, ...] = ()

    @property
    def offsets(self) -> dict[int, float]:
        return {view: clock.offset for view, clock in enumerate(self.clocks)}


def _tracklets(views: Sequence[ViewObservations], part: str) -> list[Tracklet]:
    return [one for number, view in enumerate(views) for one in tracklets_of(number, view, part)]


def _matched(
    views: Sequence[ViewObservations], tracklets: list[Tracklet], clocks: list[Clock], part: str
) -> MatchedViews:
    offsets = {view: clock.offset for view, clock in enumerate(clocks)}
    geometry: Geometry = {}
    if part == "body" and len(tracklets) > len(views_of(frozenset(tracklets))):
        geometry = find_geometry(tracklets, offsets)
        tracklets = cut_at_switches(tracklets, offsets, geometry)
    [performer] = match_people(tracklets, offsets, most=1, geometry=geometry)
    return MatchedViews(views, clocks, tracklets, performer)


def _back_in_step(matched: MatchedViews, drop: Drop) -> MatchedViews:
    views = list(matched.views)
    times = views[drop.view].timestamps
    views[drop.view] = replace(views[drop.view], timestamps=times + drop.seconds * (times > drop.at_seconds))
    offsets = [clock.offset for clock in matched.clocks]
    offsets[drop.view] += drop.lag_before
    clocks = [Clock(offset - offsets[0], clock.source) for offset, clock in zip(offsets, matched.clocks, strict=True)]
    return replace(_matched(views, _tracklets(views, "body"), clocks, "body"), drops=(*matched.drops, drop))


def match_views(views: Sequence[ViewObservations], config: CaptureConfig) -> MatchedViews | None:
    """None if nobody was seen."""
    tracklets = _tracklets(views, config.part)
    if not tracklets:
        return None
    if config.scans:
        clocks = [Clock()] * len(views)
    else:
        clocks = synchronise(tracklets, [view.onsets for view in views], bodies=config.part == "body")
    matched = _matched(views, tracklets, in_step(clocks, [view.timestamps for view in views]), config.part)
    if config.part == "body" and not config.scans:
        for _ in range(SETTINGS.matching.most_drops):
            if not (drop := find_drop(matched.performer, matched.offsets)):
                break
            matched = _back_in_step(matched, drop)
    return matched
