"""What a still camera's picture offers to be known by in another's."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float


@dataclass(frozen=True)
class Features:
    """Of the room, and none on a person."""

    points_px: Float[np.ndarray, "features 2"]
    descriptors: Float[np.ndarray, "features 128"]  # Of unit length.
