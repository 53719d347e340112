"""The colours of someone's clothes, by which they are known again."""

import cv2
import numpy as np
from jaxtyping import Float

from fit.data.detection import Detection
from soma.body.skeleton import SIDES
from soma.formats.images import Image

# Each patch lies along a line between two keypoints, on both sides.
_PATCHES = (
    *(("shoulder", "hip", 0.15, 0.4), ("shoulder", "hip", 0.5, 0.8), ("shoulder", "elbow", 0.2, 0.7)),
    *(("elbow", "wrist", 0.2, 0.7), ("hip", "knee", 0.1, 0.6), ("knee", "ankle", 0.2, 0.7)),
    ("heel", "big_toe", 0.3, 0.7),
)
_IMPORTANCE = np.array([2, 2, 1, 1, 2, 1, 0.5])
_USUAL_DIFFERENCE = np.array([30, 14, 14])  # In L*a*b*, between two sights of one person. Light changes L* most.
Colours = Float[np.ndarray, "7 3"]
NO_COLOURS = np.full((len(_PATCHES), 3), np.nan, np.float32)


def colours_of(image: Image, sighting: Detection) -> Colours:
    """In L*a*b*. NaN out of frame, and for anything but a body."""
    colours = NO_COLOURS.copy()
    for patch, (top, bottom, first, last) in enumerate(_PATCHES if sighting.part == "body" else ()):
        starts, ends = (sighting.at(*(f"{side}_{name}" for side in SIDES)) for name in (top, bottom))
        points = starts + np.linspace(first, last, 6)[:, None, None] * (ends - starts)
        if bottom == "hip":  # The keypoints are at the trunk's edges.
            points = 0.7 * points + 0.3 * points[:, ::-1]
        x, y = points.reshape(-1, 2).round().astype(int).T
        if (inside := (x >= 0) & (y >= 0) & (x < image.shape[1]) & (y < image.shape[0])).sum() > 3:
            pixels = image[y[inside], x[inside]][None].astype(np.float32) / 255
            colours[patch] = np.median(cv2.cvtColor(pixels, cv2.COLOR_RGB2Lab)[0], 0)
    return colours


def unlikeness(one: Colours, other: Colours) -> float:
    """Under 1 for the same person, and over it for one who is dressed otherwise."""
    differences = np.linalg.norm((one - other) / _USUAL_DIFFERENCE, axis=1)
    known = np.isfinite(differences)
    return float(np.average(differences[known].clip(max=3), weights=_IMPORTANCE[known])) if known.any() else 0.0
