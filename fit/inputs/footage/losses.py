"""Tells the user of frames that a video has lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from fit.inputs.footage.views import View
from fit.settings import SETTINGS


def lost_frames(views: Sequence[View], frame_times: Sequence[np.ndarray]) -> Iterator[str]:
    """Warnings, from the times of the frames that each view really gave."""
    for view, times in zip(views, frame_times, strict=True):
        notable = max(SETTINGS.inputs.notable_lost_frames, SETTINGS.inputs.notable_lost_fraction * view.frame_count)
        if view.frame_count - len(times) >= notable:
            name = f"{view.path.name}, with its chapters," if len(view.clips) > 1 else view.path.name
            yield f"{name} gives only {len(times)} of its {view.frame_count} frames: it may be truncated or damaged"
