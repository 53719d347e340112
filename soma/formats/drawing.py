"""Points drawn on images, and sheets of such images."""

from collections.abc import Sequence

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.formats.images import Image


def draw_points(image: Image, points_px: Float[np.ndarray, "points 2"], colour: Sequence[int], radius: float) -> None:
    for x, y in (16 * points_px.clip(-1e4, 1e4)).round().astype(int).tolist():
        cv2.circle(image, (x, y), round(16 * radius), colour, -1, cv2.LINE_AA, shift=4)


def sheet_of(tiles: Sequence[Image], columns: int) -> UInt8[np.ndarray, "_ _ 3"]:
    """The tiles are all of one size."""
    columns = min(columns, len(tiles))
    padded = [*tiles, *[np.zeros_like(tiles[0])] * (-len(tiles) % columns)]
    return np.vstack([np.hstack(padded[start : start + columns]) for start in range(0, len(padded), columns)])
