"""Finds bodies, hands or faces: sliding windows, each refined until it frames one (appendix D)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fit.data.detection import Detection, overlap
from fit.weights import Weights
from soma.formats.images import Image
from soma.landmarks.crops import Crop

_LEVELS = 3
_SHRINK = 0.55  # A level's windows over the last's. A network finds a subject that spans a third of a window.
_MOST_DOUBT = 0.05
_SMALLEST_PX = 24
_DETECTOR_WIDENING = 1.4  # Its points crowd toward the body's middle, and a crop around them would cut off the head.
_MOST_CANDIDATES = 5  # for each level


def is_credible(sighting: Detection, most_doubt: float = _MOST_DOUBT) -> bool:
    return sighting.presence > 0.5 and sighting.doubt < most_doubt and sighting.extent_px > _SMALLEST_PX


def prominence(sighting: Detection) -> float:
    """The performer is taken to be the person who is largest and clearest."""
    return sighting.presence * sighting.extent_px / max(sighting.doubt, _MOST_DOUBT / 3) ** 0.5


def distinct(sightings: Sequence[Detection]) -> list[Detection]:
    """Most prominent first, without those that repeat another."""
    kept: list[Detection] = []
    for sighting in sorted(sightings, key=prominence, reverse=True):
        if all(overlap(sighting, known) <= 0.6 for known in kept):
            kept.append(sighting)
    return kept


def _windows(image: Image, level: int) -> list[Crop]:
    size = np.array(image.shape[1::-1])
    side = float(size.max() * _SHRINK**level)
    counts = 1 + np.ceil((size - side) / (0.6 * side)).clip(0).astype(int)
    across, down = (
        np.linspace(side / 2, length - side / 2, count) if count > 1 else [length / 2]
        for length, count in zip(size, counts, strict=True)
    )
    return [Crop(np.array([x, y]), side) for y in down for x in across]


def _search(weights: Weights, part: str, image: Image) -> Iterator[list[Detection]]:
    """Everything found so far, most prominent first, after each level of smaller windows."""
    scout, estimator = weights.scout(part), weights.estimator(part)
    widening = _DETECTOR_WIDENING if part == "body" else 1.0
    found: list[Detection] = []
    for level in range(_LEVELS):
        tried: list[Detection] = []
        for glimpse in sorted(scout.look(image, _windows(image, level)), key=lambda one: one.doubt):
            if glimpse.presence < 0.5 or any(overlap(glimpse, known) > 0.6 for known in found + tried):
                continue
            crop = glimpse.crop(image)
            if is_credible(sighting := estimator.settle(image, replace(crop, side_px=widening * crop.side_px))):
                found = distinct([*found, sighting])
            tried.append(glimpse)
            if len(tried) == _MOST_CANDIDATES:
                break
        yield found


def find_all(weights: Weights, part: str, image: Image) -> list[Detection]:
    *_, found = _search(weights, part, image)
    return found


def find_largest(weights: Weights, part: str, image: Image) -> list[Detection]:
    """Stops at the first level, after the whole frame, that has found any."""
    return next((found for level, found in enumerate(_search(weights, part, image)) if found and level), [])
