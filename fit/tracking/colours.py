"""The colours of someone's clothes, by which they are known again."""

from typing import NamedTuple

import cv2
import numpy as np

from fit.data.detection import Colours, Detection
from fit.settings import SETTINGS
from soma.body.skeleton import SIDES
from soma.formats.images import Image


class _Patch(NamedTuple):
    """A stretch of the line between two keypoints, on both sides of the body."""

    top: str
    bottom: str
    start: float  # As shares of the way from `top` to `bottom`.
    end: float
    importance: float


_PATCHES = (
    _Patch("shoulder", "hip", 0.15, 0.4, importance=2),
    _Patch("shoulder", "hip", 0.5, 0.8, importance=2),
    _Patch("shoulder", "elbow", 0.2, 0.7, importance=1),
    _Patch("elbow", "wrist", 0.2, 0.7, importance=1),
    _Patch("hip", "knee", 0.1, 0.6, importance=2),
    _Patch("knee", "ankle", 0.2, 0.7, importance=1),
    _Patch("heel", "big_toe", 0.3, 0.7, importance=0.5),
)
_IMPORTANCE = np.array([patch.importance for patch in _PATCHES])
NO_COLOURS = np.full((len(_PATCHES), 3), np.nan, np.float32)


def colours_of(image: Image, detection: Detection) -> Colours:
    """NaN out of frame, and for anything but a body."""
    colours = NO_COLOURS.copy()
    if detection.part != "body":
        return colours
    for row, patch in enumerate(_PATCHES):
        tops = detection.at(*(f"{side}_{patch.top}" for side in SIDES))
        bottoms = detection.at(*(f"{side}_{patch.bottom}" for side in SIDES))
        points = tops + np.linspace(patch.start, patch.end, 6)[:, None, None] * (bottoms - tops)
        if patch.bottom == "hip":  # The keypoints are at the trunk's edges.
            points = 0.7 * points + 0.3 * points[:, ::-1]
        x, y = points.reshape(-1, 2).round().astype(int).T
        inside = (x >= 0) & (y >= 0) & (x < image.shape[1]) & (y < image.shape[0])
        if inside.sum() > 3:
            pixels = image[y[inside], x[inside]][None].astype(np.float32) / 255
            colours[row] = np.median(cv2.cvtColor(pixels, cv2.COLOR_RGB2Lab)[0], 0)
    return colours


def unlikeness(one: Colours, other: Colours) -> float:
    """Under 1 for the same person, and over it for one who is dressed otherwise."""
    differences = np.linalg.norm((one - other) / SETTINGS.tracking.usual_colour_difference, axis=1)
    known = np.isfinite(differences)
    if not known.any():
        return 0.0
    return float(np.average(differences[known].clip(max=3), weights=_IMPORTANCE[known]))
