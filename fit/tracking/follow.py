"""Runs a tracker through one view, into its cache."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from fit.data.detection import FrameDetections
from fit.inputs.footage.video import Frame
from fit.inputs.footage.views import View
from fit.tracking.cache import LandmarkCache
from fit.tracking.detail_tracker import DetailTracker
from fit.tracking.estimators import Estimators
from fit.tracking.pace import pause
from fit.tracking.probe import performer_size_px
from fit.tracking.tracker import Target, Tracker
from soma.runtime.threads import in_order

_MOST_WAITING = 3  # Detected frames, whose pictures are kept until their hands and faces have been found.


def _detected(
    frames: Iterable[Frame], tracker: Tracker, target: Target, previous: FrameDetections
) -> Iterator[tuple[Frame, FrameDetections | None, bool]]:
    """Each frame, its detections unless it is skipped, and whether it is the last. That and the first never are."""
    start, end = target.span
    due = -np.inf
    flipped = False
    for frame, upcoming in pairwise(chain(frames, [None])):
        assert frame is not None
        outside = due > -np.inf and not start <= frame.seconds <= end
        if upcoming is not None and (outside or upcoming.seconds <= min(due, end)):
            yield frame, None, False
            continue
        detections = tracker.detect(frame.seconds, frame.image, flipped)
        yield frame, detections, upcoming is None
        due = frame.seconds + target.pace.patience * pause(previous, detections, target.details, frame.image)
        previous = detections
        flipped = not flipped


def follow(
    folder: Path, view: View, estimators: Estimators, target: Target, advance: Callable[[int], object]
) -> LandmarkCache:
    """Goes on from what `folder` holds. A second thread finds the hands and the faces, and writes the cache."""
    cache = LandmarkCache(folder)
    done = len(cache.timestamps)
    advance(done)
    if cache.complete:
        return cache
    details = DetailTracker(estimators, target)
    previous: FrameDetections = {}
    for remembered in cache:
        previous |= remembered
        details.remember(remembered)
    tracker = Tracker(estimators, target, partial(performer_size_px, estimators, view), previous)

    def complete(skipped: list[float], frame: Frame, found: FrameDetections, last: bool) -> None:
        found = details.with_details(found, frame.image)
        for seconds in skipped:
            cache.add(seconds, None, last=False)
        cache.add(frame.seconds, found, last)

    skipped: list[float] = []
    with in_order(_MOST_WAITING) as hand_over:
        for frame, detections, last in _detected(islice(view.frames(), done, None), tracker, target, previous):
            if detections is None:
                skipped.append(frame.seconds)
            else:
                hand_over(partial(complete, skipped, frame, detections, last))
                skipped = []
            advance(1)
    return cache
