"""Follows people, or a close-up's face or hand, from frame to frame of one view."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fit.data.detection import DETAILS, Detection, FrameDetections, PersonDetection
from fit.data.timeline import WHOLE_TAKE
from fit.options import MOST_PEOPLE
from fit.settings import SETTINGS
from fit.tracking.background import look_unrelated
from fit.tracking.colours import colours_of, unlikeness
from fit.tracking.crowd import without, without_any
from fit.tracking.detect import find_all, find_largest, is_credible, overlap, prominence, repeats
from fit.tracking.estimators import Estimators
from fit.tracking.hints import Hint
from fit.tracking.pace import Pace
from fit.tracking.searches import Searches
from soma.formats.images import Image


@dataclass(frozen=True)
class Target:
    """What a tracker follows, and how closely."""

    part: str
    people: int
    pace: Pace
    details: tuple[str, ...] = DETAILS  # Those that are sought on a body.
    span: tuple[float, float] = WHOLE_TAKE
    quick: bool = False  # Networks take their smaller crop, if they have one.


def _same_body(one: Detection, other: Detection) -> bool:
    distance = np.median(np.linalg.norm(one.points_px - other.points_px, axis=1))
    return bool(distance < SETTINGS.tracking.same_body_share * one.extent_px)


class Tracker:
    """Makes tracklets: it numbers each unbroken spell for which it follows someone."""

    def __init__(
        self,
        estimators: Estimators,
        target: Target,
        performer_px: Callable[[float], float],
        recent: FrameDetections | None = None,
    ) -> None:
        """`recent` holds each tracklet's last detection, from which it goes on.

        `performer_px` gives the performer's usual size. It is asked once, with the size of the first person found.
        """
        self._estimators = estimators
        self._target = target
        self._estimator = estimators.of(target.part)
        self._performer_px = performer_px
        self._smallest_px: float | None = None if target.part == "body" else 0.0
        self._recent = recent or {}
        self._next_number = max(self._recent, default=-1) + 1
        self._searches = Searches()
        self._hints: dict[int, Hint] = {}  # For those in the last frame.

    def detect(self, seconds: float, image: Image, flipped: bool) -> FrameDetections:
        """Flipping every other frame lets smoothing average out a network's bias to one side."""
        memory = SETTINGS.tracking.memory_seconds
        self._recent = {number: one for number, one in self._recent.items() if seconds - one.seconds < memory}
        found = self._follow(image, flipped)
        lost = self._recent.keys() - found.keys()
        last = next((hint.image for hint in self._hints.values()), None)
        if lost and last is not None and look_unrelated(last, image):  # A cut.
            self._recent = {number: self._recent[number] for number in found}
            self._searches.forget()
        self._searches.review(seconds, found)
        expected = self._target.people if self._target.people < MOST_PEOPLE else max(1, len(self._recent))
        if self._searches.is_due(seconds, missing=len(found) < expected):
            found = self._search(image, found)
            self._searches.record(seconds, found)
        people = {
            number: PersonDetection(seconds, {main.part: main}, colours_of(image, main), main.part)
            for number, main in found.items()
        }
        self._recent |= people
        self._hints = {number: Hint(main, image) for number, main in found.items()}
        return people

    def _follow(self, image: Image, flipped: bool) -> dict[int, Detection]:
        settings = SETTINGS.tracking
        found: dict[int, Detection] = {}
        latest_first = sorted(self._recent.items(), key=lambda item: (-item[1].seconds, item[0]))
        for number, last in latest_first:
            others = [found.get(other, one.main) for other, one in self._recent.items() if other != number]
            alone = without(image, [one for one in others if not _same_body(one, last.main)], last.main)
            crop = replace(last.main.crop(image), flipped=flipped)
            detection = self._estimator.reframe(alone, crop, most_tries=2, hint=self._hints.get(number))
            if (
                is_credible(detection, settings.following_uncertainty)
                and unlikeness(colours_of(image, detection), last.colours) < settings.someone_else_unlikeness
                and not any(_same_body(detection, other) for other in found.values())
            ):
                found[number] = detection
        return found

    def _wanted(self, candidates: list[Detection]) -> list[Detection]:
        """The most prominent, and a rival who is nearly as large."""
        count = self._target.people
        ranked = sorted(candidates, key=prominence, reverse=True)
        if self._target.part == "body" and len(ranked) > count:
            last, rival = ranked[count - 1 : count + 1]
            if rival.extent_px > SETTINGS.tracking.rival_share * last.extent_px:
                count += 1
        return ranked[:count]

    def _without_bystanders(self, found: list[Detection]) -> list[Detection]:
        if not found:
            return []
        settings = SETTINGS.tracking
        share = settings.bystander_share_alone if self._target.people == 1 else settings.bystander_share_together
        if self._smallest_px is None:
            self._smallest_px = share * self._performer_px(found[0].extent_px)
        elif self._searches.took_two_for_one:  # The performer's size was then that of both.
            self._smallest_px = min(self._smallest_px, share * found[0].extent_px)
        return [one for one in found if one.extent_px >= self._smallest_px]

    def _search(self, image: Image, followed: dict[int, Detection]) -> dict[int, Detection]:
        find = find_largest if self._target.people == 1 else find_all
        searched = without_any(image, followed.values()) if self._searches.took_two_for_one else image
        found = find(self._estimators, self._target.part, searched, list(followed.values()))
        newcomers = [one for one in self._without_bystanders(found) if not repeats(one, followed.values())]
        wanted = self._wanted([*followed.values(), *newcomers])
        kept = {number: one for number, one in followed.items() if any(one is other for other in wanted)}
        for number in followed.keys() - kept.keys():
            del self._recent[number]
        for one in wanted:
            if any(one is newcomer for newcomer in newcomers):
                checked = self._right_way_up(image, one)
                if not any(_same_body(checked, other) for other in kept.values()):  # A new crop may slip to them.
                    kept[self._number_of(image, one, kept)] = checked
        return kept

    def _right_way_up(self, image: Image, newcomer: Detection) -> Detection:
        if newcomer.uncertainty < SETTINGS.tracking.upright_uncertainty and not self._target.pace.thorough:
            return newcomer
        return self._estimator.predict_augmented(image, replace(newcomer.crop(image), angle=0.0))

    def _number_of(self, image: Image, detection: Detection, taken: dict[int, Detection]) -> int:
        """That of a tracklet which was lost here a moment ago, or a new one."""
        for number, last in self._recent.items():
            alike = unlikeness(colours_of(image, detection), last.colours) < 1
            if number not in taken and alike and overlap(detection, last.main) > 0.3:
                return number
        self._next_number += 1
        return self._next_number - 1
