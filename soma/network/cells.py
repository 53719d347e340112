"""The cells of a backbone's grid that a subject claims. The others are background, and may be merged."""

import numpy as np
from jaxtyping import Bool, Float


def lines_near(
    points_cells: Float[np.ndarray, "points 2"], reach_cells: Float[np.ndarray, "#points"], grid: int
) -> Float[np.ndarray, "2 points grid"]:
    """One for the columns, and then the rows, whose centres are within each point's reach."""
    return (np.abs(points_cells.T[..., None] - (np.arange(grid) + 0.5)) < reach_cells[:, None]).astype(np.float32)


def cells_near(
    points_cells: Float[np.ndarray, "points 2"], reach_cells: Float[np.ndarray, "#points"], grid: int
) -> Bool[np.ndarray, "grid grid"]:
    """Those whose centre is within a point's reach along both axes."""
    columns, rows = lines_near(points_cells, reach_cells, grid)
    return np.asarray(rows.T @ columns > 0)
