"""Saves most of a still camera's time: the empty scene is rendered once, and then only the box around the person."""

import numpy as np
from jaxtyping import Float

from soma.formats.images import Image
from soma.geometry.cameras import Camera

_MARGIN_SHARE = (
    0.06  # Of the person's longer side. It holds their hair and clothes, and shadows fade in its outer half.
)


def box_around(camera: Camera, points: Float[np.ndarray, "points 3"]) -> Float[np.ndarray, "2 2"]:
    """Its first and its last corner, in pixels."""
    pixels = camera.project(points)
    margin = 2 * _MARGIN_SHARE * np.ptp(pixels, axis=0).max()
    return np.array([pixels.min(0) - margin, pixels.max(0) + margin])


def on_plate(image: Image, plate: Image, box: Float[np.ndarray, "2 2"]) -> Image:
    """The `image` inside the box, and the `plate` around it."""
    fade_px = _MARGIN_SHARE * np.ptp(box, axis=0).max() / 2
    columns, rows = (
        (np.minimum(np.arange(side) - low, high - np.arange(side)) / fade_px).clip(0, 1).astype(np.float32)
        for side, low, high in zip(image.shape[1::-1], *box, strict=True)
    )
    weights = np.outer(rows, columns)[..., None]
    return (weights * image + (1 - weights) * plate + 0.5).astype(np.uint8)
