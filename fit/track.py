"""Follows the main person, or a close-up's face or hand, through one view."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from jaxtyping import Float

from fit.details import DETAILS, find_details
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
    """Each frame's sightings, by part."""

    timestamps: Float[np.ndarray, " frames"]
    sightings: list[dict[str, Sighting]]


def _largest_at(weights: Weights, part: str, view: View, share: float) -> Sighting | None:
    frame = next(islice(view.frames(), int(share * view.frame_count), None), None)
    return next(iter(find_largest(weights, part, frame[1])), None) if frame else None


def clearest_hand(weights: Weights, views: Sequence[View]) -> str:
    """Which hand a close-up shows."""
    moments = [(view, share) for view in views for share in ((0.25, 0.5, 0.75) if view.frame_count > 2 else (0,))]

    def evidence(part: str) -> float:
        found = (_largest_at(weights, part, view, share) for view, share in moments)
        return sum(hand.presence * hand.extent_px / hand.doubt**2 for hand in found if hand)

    return max(("left_hand", "right_hand"), key=evidence)


def _follow(estimator: Estimator, image: Image, last: Sighting, flipped: bool) -> Sighting | None:
    sighting = estimator.settle(image, replace(last.crop(image), flipped=flipped), most_looks=2)
    return sighting if is_credible(sighting, _MOST_DOUBT) else None


def track(weights: Weights, view: View, part: str, on_frame: Callable[[], object]) -> Track:
    estimator, details = weights.estimator(part), [weights.estimator(one) for one in DETAILS if part == "body"]
    # Half way through, since a bystander may be alone at the start.
    usual = _largest_at(weights, part, view, 0.5) if view.frame_count > 2 and part == "body" else None
    smallest = _SMALLEST_SHARE * usual.extent_px if usual else 0.0
    timestamps: list[float] = []
    sightings: list[dict[str, Sighting]] = []
    last: Sighting | None = None
    seen_at = searched_at = -np.inf
    for number, (seconds, image) in enumerate(view.frames()):
        recent = last if seconds - seen_at < 1 else None
        flipped = number % 2 == 1  # So that smoothing averages out a network's bias to one side.
        sighting = recent and _follow(estimator, image, recent, flipped)
        if sighting is None and seconds - searched_at >= _SEARCH_EVERY_SECONDS:
            searched_at = seconds
            people = [one for one in find_largest(weights, part, image) if one.extent_px >= smallest]
            same = [one for one in people if recent and overlap(one, recent) > 0.3]
            if people:
                sighting = estimator.study(image, replace((same or people)[0].crop(image), angle=0.0))
        found = {}
        if sighting:
            last, seen_at = sighting, seconds
            found = {part: sighting} | find_details(details, image, sighting, sightings[-1] if number else {}, flipped)
        timestamps.append(seconds)
        sightings.append(found)
        on_frame()
    return Track(np.array(timestamps), sightings)
