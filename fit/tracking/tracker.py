"""Follows people, or a close-up's face or hand, through one view."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from fit.data.detection import Detection, overlap
from fit.data.frame_detections import FrameDetections, PersonDetection
from fit.inputs.footage.views import View
from fit.options import MOST_PEOPLE
from fit.tracking.colours import colours_of, unlikeness
from fit.tracking.crowd import without
from fit.tracking.details import DETAILS, expected_px, find_details
from fit.tracking.detect import find_all, find_largest, is_credible, prominence
from fit.tracking.pace import Pace
from fit.weights import Weights
from soma.formats.images import Image

_SEARCH_SECONDS = {"missing": 0.3, "complete": 2.0}  # How often to search, by whether someone is still missing.
_MEMORY_SECONDS = 1.0
_PROBED_FRAMES, _PROBED_VIEWS = 600, 3
_MOST_DOUBT = 0.08  # More than a search allows, since the person was there a moment ago.
_PLAIN_DOUBT = 0.02  # Someone who is found this surely is the right way up.
_SMALLEST_SHARES = {"alone": 0.6, "together": 0.4}  # Of the usual size. Anyone smaller is a bystander.
_RIVAL_SHARE = 0.8  # Someone beyond the wanted number is followed if this large, since another view may prefer them.
_SOMEONE_ELSE = 1.3  # The unlikeness to the frame before at which the crop has slipped to another person.


def _largest_at(weights: Weights, part: str, view: View, share: float) -> Detection | None:
    frame = next(islice(view.frames(), int(share * min(view.frame_count, _PROBED_FRAMES)), None), None)
    return next(iter(find_largest(weights, part, frame.image)), None) if frame else None


def clearest_hand(weights: Weights, views: Sequence[View]) -> str:
    """Which hand a close-up shows."""
    views = views[:: -(-len(views) // _PROBED_VIEWS)]
    moments = [(view, share) for view in views for share in ((0.25, 0.5, 0.75) if view.frame_count > 2 else (0,))]

    def evidence(part: str) -> float:
        found = (_largest_at(weights, part, view, share) for view, share in moments)
        return sum(hand.presence * hand.extent_px / hand.doubt**2 for hand in found if hand)

    return max(("left_hand", "right_hand"), key=evidence)


def _same_body(one: Detection, other: Detection) -> bool:
    return bool(np.median(np.linalg.norm(one.points_px - other.points_px, axis=1)) < 0.1 * one.extent_px)


class Tracker:
    """Numbers each unbroken spell of following. `recent` holds each one's last sight, and is all of its memory."""

    def __init__(
        self, weights: Weights, view: View, part: str, people: int, recent: FrameDetections, pace: Pace
    ) -> None:
        self._weights, self._part, self._people, self._pace = weights, part, people, pace
        self._estimator = weights.estimator(part)
        self._details = DETAILS if part == "body" else ()
        # Some way in, since a bystander may be alone at the start.
        usual = _largest_at(weights, part, view, 0.5) if view.frame_count > 2 and part == "body" else None
        self._smallest = _SMALLEST_SHARES["alone" if people == 1 else "together"] * usual.extent_px if usual else 0.0
        self._recent, self._count, self._searched_at = recent, max(recent, default=-1) + 1, -np.inf

    def _follow(self, image: Image, flipped: bool) -> dict[int, Detection]:
        found: dict[int, Detection] = {}
        for number, last in sorted(self._recent.items(), key=lambda item: (-item[1].seconds, item[0])):
            others = [found.get(other, one.main) for other, one in self._recent.items() if other != number]
            alone = without(image, [one for one in others if not _same_body(one, last.main)], last.main)
            sighting = self._estimator.settle(alone, replace(last.main.crop(image), flipped=flipped), most_looks=2)
            if (
                is_credible(sighting, _MOST_DOUBT)
                and unlikeness(colours_of(image, sighting), last.colours) < _SOMEONE_ELSE
                and not any(_same_body(sighting, other) for other in found.values())
            ):
                found[number] = sighting
        return found

    def _search(self, image: Image, found: dict[int, Detection]) -> dict[int, Detection]:
        people = (find_largest if self._people == 1 else find_all)(self._weights, self._part, image)
        new = [one for one in people if all(overlap(one, known) <= 0.6 for known in found.values())]
        ranked = [*found.values(), *(one for one in new if one.extent_px >= self._smallest)]
        ranked.sort(key=prominence, reverse=True)
        wanted = ranked[: self._people]
        if self._part == "body" and len(ranked) > self._people:
            wanted += [one for one in ranked[self._people :][:1] if one.extent_px > _RIVAL_SHARE * wanted[-1].extent_px]
        kept = {number: one for number, one in found.items() if any(one is other for other in wanted)}
        for number in found.keys() - kept.keys():
            del self._recent[number]
        for one in wanted:
            if not any(one is other for other in found.values()):
                region = replace(one.crop(image), angle=0.0)
                plain = one.doubt < _PLAIN_DOUBT and not self._pace.thorough
                studied = one if plain else self._estimator.study(image, region)
                if not any(_same_body(studied, other) for other in kept.values()):  # A closer look may slip to them.
                    kept[self._number_of(image, one, kept)] = studied
        return kept

    def _number_of(self, image: Image, sighting: Detection, taken: dict[int, Detection]) -> int:
        for number, last in self._recent.items():
            alike = unlikeness(colours_of(image, sighting), last.colours) < 1
            if number not in taken and alike and overlap(sighting, last.main) > 0.3:
                return number
        self._count += 1
        return self._count - 1

    def look(self, seconds: float, image: Image, flipped: bool) -> FrameDetections:
        """Flipping every other look lets smoothing average out a network's bias to one side."""
        self._recent = {number: one for number, one in self._recent.items() if seconds - one.seconds < _MEMORY_SECONDS}
        found = self._follow(image, flipped)
        expected = self._people if self._people < MOST_PEOPLE else max(1, len(self._recent))
        if seconds - self._searched_at >= _SEARCH_SECONDS["missing" if len(found) < expected else "complete"]:
            found, self._searched_at = self._search(image, found), seconds
        seen, least_px = {}, self._pace.least_detail * max(image.shape[:2])
        for number, sighting in found.items():
            last = self._recent.get(number)
            large = (one for one in self._details if expected_px(sighting, one) >= least_px)
            sought = [one for one in large if self._pace.seeks(one, last, seconds)]
            details = find_details(self._weights, sought, image, sighting, last.parts if last else {}, flipped)
            seen[number] = PersonDetection(seconds, {self._part: sighting} | details, colours_of(image, sighting))
        self._recent |= seen
        return seen
