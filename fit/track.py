"""Follows the main person through one view."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from jaxtyping import Float

from fit.detect import find_largest, is_credible
from fit.estimator import Estimator
from fit.sighting import Sighting, overlap
from fit.views import View
from fit.weights import Weights
from soma.images import Image

_SEARCH_EVERY_SECONDS = 0.3  # while nobody is being followed
_MOST_DOUBT = 0.08  # More than a search allows, since the person was there a moment ago.
_SMALLEST_SHARE = 0.6  # of the performer's usual size; anyone smaller is a bystander


@dataclass(frozen=True)
class Track:
    timestamps: Float[np.ndarray, " frames"]
    sightings: list[Sighting | None]


def _usual_size(weights: Weights, view: View) -> float:
    """Of the main person half way through the take, since a bystander may be alone at its start."""
    middle = next(islice(view.frames(), view.frame_count // 2, None), None)
    people = find_largest(weights, "body", middle[1]) if middle and view.frame_count > 2 else []
    return people[0].extent_px if people else 0.0


def _follow(estimator: Estimator, image: Image, last: Sighting, flipped: bool) -> Sighting | None:
    sighting = estimator.settle(image, replace(last.crop(image), flipped=flipped), most_looks=2)
    return sighting if is_credible(sighting, _MOST_DOUBT) else None


def track(weights: Weights, view: View, on_frame: Callable[[], object]) -> Track:
    estimator, smallest = weights.estimator("body"), _SMALLEST_SHARE * _usual_size(weights, view)
    timestamps: list[float] = []
    sightings: list[Sighting | None] = []
    last: Sighting | None = None
    seen_at = searched_at = -np.inf
    for number, (seconds, image) in enumerate(view.frames()):
        recent = last if seconds - seen_at < 1 else None
        # Every other frame is mirrored, so that smoothing averages out the network's bias to one side.
        sighting = recent and _follow(estimator, image, recent, flipped=number % 2 == 1)
        if sighting is None and seconds - searched_at >= _SEARCH_EVERY_SECONDS:
            searched_at = seconds
            people = [one for one in find_largest(weights, "body", image) if one.extent_px >= smallest]
            same = [one for one in people if recent and overlap(one, recent) > 0.3]
            if people:
                sighting = estimator.study(image, replace((same or people)[0].crop(image), angle=0.0))
        if sighting:
            last, seen_at = sighting, seconds
        timestamps.append(seconds)
        sightings.append(sighting)
        on_frame()
    return Track(np.array(timestamps), sightings)
