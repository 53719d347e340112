"""What the stages share about the times of frames."""

import numpy as np
from jaxtyping import Float

WHOLE_TAKE = (0.0, np.inf)  # As a span: its first and its last second.


def frame_period(timestamps: Float[np.ndarray, " frames"]) -> float:
    return float(np.median(np.diff(timestamps))) if len(timestamps) > 1 else 1.0
