"""The matching stage."""

from collections.abc import Sequence
from dataclasses import dataclass

from fit.data.config import CaptureConfig
from fit.data.tracklet import Person, Tracklet
from fit.data.view_observations import ViewObservations
from fit.matching.clocks import Clock, in_step, synchronise
from fit.matching.people import match_people
from fit.matching.tracklets import tracklets_of


@dataclass(frozen=True)
class MatchedViews:
    """The views, related as far as they can be without knowing their cameras."""

    views: Sequence[ViewObservations]
    clocks: list[Clock]  # Of each view.
    tracklets: list[Tracklet]
    performer: Person  # The most prominent one.


def match_views(views: Sequence[ViewObservations], config: CaptureConfig) -> MatchedViews | None:
    """None if nobody was seen."""
    tracklets = [one for number, view in enumerate(views) for one in tracklets_of(number, view, config.part)]
    if not tracklets:
        return None
    if config.scans:
        clocks = [Clock()] * len(views)
    else:
        clocks = synchronise(tracklets, [view.onsets for view in views], bodies=config.part == "body")
    clocks = in_step(clocks, [view.timestamps for view in views])
    [performer] = match_people(tracklets, {view: clock.offset for view, clock in enumerate(clocks)}, most=1)
    return MatchedViews(views, clocks, tracklets, performer)
