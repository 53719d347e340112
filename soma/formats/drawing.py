"""Points drawn on images, and sheets of such images."""

from collections.abc import Sequence

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.formats.images import Image

_FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point.


def draw_points(image: Image, points_px: Float[np.ndarray, "points 2"], colour: Sequence[int], radius: float) -> None:
    scale = 2**_FRACTION_BITS
    for x, y in (scale * points_px.clip(-1e4, 1e4)).round().astype(int).tolist():
        cv2.circle(image, (x, y), round(scale * radius), colour, cv2.FILLED, cv2.LINE_AA, shift=_FRACTION_BITS)


def sheet_of(tiles: Sequence[Image], columns: int) -> UInt8[np.ndarray, "_ _ 3"]:
    """The tiles are all of one size."""
    columns = min(columns, len(tiles))
    padded = list(tiles)
    while len(padded) % columns:
        padded.append(np.zeros_like(tiles[0]))
    return np.vstack([np.hstack(padded[start : start + columns]) for start in range(0, len(padded), columns)])
