"""Follows the hands and the face of the bodies that a tracker has found."""

from collections import Counter
from dataclasses import replace

from fit.data.detection import HANDS, FrameDetections, PersonDetection
from fit.settings import SETTINGS
from fit.tracking.details import expected_px, find_details
from fit.tracking.estimators import Estimators
from fit.tracking.pace import detail_period
from fit.tracking.tracker import Target
from soma.formats.images import Image


class DetailTracker:
    """The body's tracker never waits for it, so the two can run side by side."""

    def __init__(self, estimators: Estimators, target: Target) -> None:
        self._estimators = estimators
        self._target = target
        self._previous_seconds: dict[int, float] = {}  # By tracklet.
        self._last_with: dict[tuple[int, str], PersonDetection] = {}  # By tracklet and part.
        self._last_images: dict[int, dict[str, Image]] = {}  # By tracklet: those in which its hands were last found.
        self._faces_found: Counter[int] = Counter()  # Every other one is sought in a flipped crop.

    def remember(self, people: FrameDetections) -> None:
        self._previous_seconds = {number: person.seconds for number, person in people.items()}
        for number, person in people.items():
            since = person.seconds - SETTINGS.tracking.longest_detail_gap_seconds
            self._last_with = {key: last for key, last in self._last_with.items() if last.seconds > since}
            self._last_with |= {(number, part): person for part in person.parts}
            self._faces_found[number] += "face" in person.parts

    def with_details(self, people: FrameDetections, image: Image) -> FrameDetections:
        if self._target.part == "body":
            people = {number: self._completed(number, person, image) for number, person in people.items()}
            self.remember(people)
            self._last_images = {
                number: self._last_images.get(number, {}) | {part: image for part in HANDS if part in person.parts}
                for number, person in people.items()
            }
        return people

    def _completed(self, number: int, person: PersonDetection, image: Image) -> PersonDetection:
        pace = self._target.pace
        body = person.main
        previous_seconds = self._previous_seconds.get(number)
        sought = []
        starts = {"body": body}
        for part in self._target.details:
            last = self._last_with.get((number, part))
            if last and person.seconds - last.seconds < SETTINGS.tracking.longest_detail_gap_seconds:
                starts[part] = last.parts[part].carried(last.main.points_px, body)
            size_px = expected_px(body, part)
            large_enough = size_px >= pace.least_detail * max(image.shape[:2])
            period = detail_period(part, size_px, starts.get(part), image)
            if large_enough and pace.seeks(part, period, previous_seconds, person.seconds):
                sought.append(part)
        flipped = self._faces_found[number] % 2 == 1
        found = find_details(self._estimators, sought, image, body, starts, flipped, self._last_images.get(number))
        return replace(person, parts=person.parts | found)
