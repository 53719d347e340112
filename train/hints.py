"""The cells of a training crop that the backbone merges, as it does for a tracker that knows where its subject was."""

import numpy as np
from jaxtyping import Bool, Float

from soma.network.cells import cells_near

_REACH_CELLS = (1.0, 1.6)  # From a point to the centres of the cells that it claims. A tracker's is about 1.1.
_DRIFT_CELLS = 0.2  # How far the subject has moved since.


def background_of(
    rng: np.random.Generator, points_crop: Float[np.ndarray, "points 2"], grid: int
) -> Bool[np.ndarray, "grid grid"]:
    in_cells = (points_crop + 1) * grid / 2 + rng.normal(0, _DRIFT_CELLS, 2)
    return ~cells_near(in_cells, rng.uniform(*_REACH_CELLS, 1), grid)
