"""Finds people with the body network itself: sliding windows, each refined until it frames someone (appendix D)."""

from collections.abc import Iterator

import numpy as np

from fit.estimator import Estimator, Sighting
from soma.crops import Crop
from soma.images import Image

_LEVELS = 3
_SHRINK = 0.55  # A level's windows over the last's. The network finds a person who spans a third of a window.
_MOST_DOUBT = 0.05
_SMALLEST_PX = 24
_MOST_CANDIDATES = 5  # for each level


def is_person(sighting: Sighting, most_doubt: float = _MOST_DOUBT) -> bool:
    return sighting.presence > 0.5 and sighting.doubt < most_doubt and sighting.extent_px > _SMALLEST_PX


def overlap(one: Sighting, other: Sighting) -> float:
    """The share of the smaller one's bounds that lies in the other's."""
    lows, highs = np.stack([np.quantile(some.points_px, [0.02, 0.98], axis=0) for some in (one, other)], 1)
    return float((highs.min(0) - lows.max(0)).clip(0).prod() / max((highs - lows).prod(1).min(), 1.0))


def prominence(sighting: Sighting) -> float:
    """The performer is taken to be the person who is largest and clearest."""
    return sighting.presence * sighting.extent_px / max(sighting.doubt, _MOST_DOUBT / 3) ** 0.5


def _windows(image: Image, level: int) -> list[Crop]:
    size = np.array(image.shape[1::-1])
    side = float(size.max() * _SHRINK**level)
    counts = 1 + np.ceil((size - side) / (0.6 * side)).clip(0).astype(int)
    across, down = (
        np.linspace(side / 2, length - side / 2, count) if count > 1 else [length / 2]
        for length, count in zip(size, counts, strict=True)
    )
    return [Crop(np.array([x, y]), side) for y in down for x in across]


def _search(estimator: Estimator, image: Image) -> Iterator[list[Sighting]]:
    """Everyone found so far, most prominent first, after each level of smaller windows."""
    people: list[Sighting] = []
    for level in range(_LEVELS):
        windows = _windows(image, level)
        glimpses = sorted(zip(estimator.look(image, windows), windows, strict=True), key=lambda pair: pair[0].doubt)
        tried: list[Sighting] = []
        for glimpse, window in glimpses:
            if glimpse.presence < 0.5 or any(overlap(glimpse, known) > 0.6 for known in people + tried):
                continue
            if is_person(sighting := estimator.settle(image, glimpse, window)):
                rivals = [known for known in people if overlap(sighting, known) > 0.6]
                if all(prominence(sighting) > prominence(rival) for rival in rivals):
                    people = [known for known in people if all(known is not rival for rival in rivals)] + [sighting]
            tried.append(glimpse)
            if len(tried) == _MOST_CANDIDATES:
                break
        yield sorted(people, key=prominence, reverse=True)


def find_people(estimator: Estimator, image: Image) -> list[Sighting]:
    *_, people = _search(estimator, image)
    return people


def find_largest_people(estimator: Estimator, image: Image) -> list[Sighting]:
    """Stops at the first level, after the whole frame, that has found anyone."""
    return next((people for level, people in enumerate(_search(estimator, image)) if people and level), [])
