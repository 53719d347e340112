"""A 3D scan."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float


@dataclass(frozen=True)
class Scan:
    """A cloud of points on a person, in metres and in a random order. A normal may point in or out."""

    points: Float[np.ndarray, "points 3"]
    normals: Float[np.ndarray, "points 3"]
