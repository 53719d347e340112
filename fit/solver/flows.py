"""Measured movements of the person's surface in the images."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor


@dataclass(frozen=True)
class Flows:
    """How far each of the model's `vertices` should move in each view, from one frame to the next."""

    vertices: Int[np.ndarray, " points"]
    moves_px: Float[Tensor, "views steps 2 points"]
    precisions: Float[Tensor, "views steps points"]
