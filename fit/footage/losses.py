"""Tells the user of frames that a video has lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from fit.footage.views import View


def lost_frames(views: Sequence[View], frame_times: Sequence[np.ndarray]) -> Iterator[str]:
    """Warnings, from the times of the frames that each view really gave."""
    for view, times in zip(views, frame_times, strict=True):
        if (count := len(times)) < 0.9 * view.frame_count - 2:
            yield f"{view.path.name} ends after {count} of its {view.frame_count} frames: it may be truncated"
