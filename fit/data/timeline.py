"""What the stages share about the times of frames."""

import numpy as np
from jaxtyping import Float


def frame_period(timestamps: Float[np.ndarray, " frames"]) -> float:
    return float(np.median(np.diff(timestamps))) if len(timestamps) > 1 else 1.0
