"""Runs a tracker through one view, into its cache."""

from collections.abc import Callable, Iterable
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from fit.data.detection import FrameDetections
from fit.inputs.footage.video import Frame
from fit.inputs.footage.views import View
from fit.tracking.cache import LandmarkCache
from fit.tracking.estimators import Estimators
from fit.tracking.pace import pause
from fit.tracking.probe import performer_size_px
from fit.tracking.tracker import Target, Tracker


def follow(
    folder: Path, view: View, estimators: Estimators, target: Target, advance: Callable[[int], object]
) -> LandmarkCache:
    """Goes on from what `folder` holds. The first frame and the last are always detected."""
    cache = LandmarkCache(folder)
    done = len(cache.timestamps)
    advance(done)
    if cache.complete:
        return cache
    previous: FrameDetections = {}
    for detections in cache:
        previous |= detections
    performer_px = performer_size_px(estimators, view) if target.part == "body" else 0.0
    tracker = Tracker(estimators, target, performer_px, previous)
    frames: Iterable[Frame | None] = chain(islice(view.frames(), done, None), [None])
    start, end = target.span
    due = -np.inf
    flipped = False
    for frame, upcoming in pairwise(frames):
        assert frame is not None
        outside = due > -np.inf and not start <= frame.seconds <= end
        if upcoming is not None and (outside or upcoming.seconds <= min(due, end)):
            cache.add(frame.seconds, None, last=False)
        else:
            detections = tracker.detect(frame.seconds, frame.image, flipped)
            cache.add(frame.seconds, detections, last=upcoming is None)
            due = frame.seconds + target.pace.patience * pause(previous, detections, view.size)
            previous = detections
            flipped = not flipped
        advance(1)
    return cache
