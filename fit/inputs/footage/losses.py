"""Tells the user of frames that a video has lost."""

from collections.abc import Iterator, Sequence

import numpy as np

from fit.inputs.footage.views import View

_NOTABLE_SHARE = 0.02
_FEWEST_FRAMES = 2  # A length in seconds gives the count only to within one.


def lost_frames(views: Sequence[View], frame_times: Sequence[np.ndarray]) -> Iterator[str]:
    """Warnings, from the times of the frames that each view really gave."""
    for view, times in zip(views, frame_times, strict=True):
        if view.frame_count - len(times) >= max(_FEWEST_FRAMES, _NOTABLE_SHARE * view.frame_count):
            name = f"{view.path.name}, with its chapters," if len(view.clips) > 1 else view.path.name
            yield f"{name} gives only {len(times)} of its {view.frame_count} frames: it may be truncated or damaged"
