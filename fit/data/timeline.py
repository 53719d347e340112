"""What the stages share about the times of frames."""

from itertools import pairwise
from math import ceil

import numpy as np
from jaxtyping import Float

WHOLE_TAKE = (0.0, np.inf)  # As a span: its first and its last second.


def frame_period(timestamps: Float[np.ndarray, " frames"]) -> float:
    return float(np.median(np.diff(timestamps))) if len(timestamps) > 1 else 1.0


def overlapping_windows(frames: int, longest: int, overlap: int) -> list[slice]:
    """Of nearly equal length."""
    count = max(1, ceil((frames - overlap) / (longest - overlap)))
    starts = np.linspace(0, frames - overlap, count + 1).round().astype(int).tolist()
    return [slice(start, end + overlap) for start, end in pairwise(starts)]
