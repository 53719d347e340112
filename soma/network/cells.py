"""The cells of a backbone's grid that a subject claims. The others are background, and may be merged."""

import numpy as np
from jaxtyping import Bool, Float


def cells_near(
    points_cells: Float[np.ndarray, "points 2"], reach_cells: Float[np.ndarray, "#points"], grid: int
) -> Bool[np.ndarray, "grid grid"]:
    """Those whose centre is within a point's reach along both axes."""
    columns, rows = np.abs(points_cells.T[..., None] - (np.arange(grid) + 0.5)) < reach_cells[:, None]
    return np.asarray(rows.T.astype(np.float32) @ columns.astype(np.float32) > 0)
