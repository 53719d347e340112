"""Follows one person through pictures that do not wait.

The networks take longer than a picture lasts, so they run beside the stream. Optical flow carries the landmarks to each
new picture, and carries a detection from the picture that it was made on to the present one.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float

from fit.data.detection import HANDS, Detection
from fit.live.flow import Flow
from fit.live.landmark_filter import LandmarkFilter
from fit.live.networks import Networks
from fit.live.performer import Performer
from fit.live.picture import Picture
from fit.live.workers import Workers
from fit.settings import SETTINGS
from fit.tracking.details import expected_px
from soma.formats.images import Image
from soma.landmarks.points import point_set
from soma.runtime.process import core_count

_PARTS_OF_JOB = {"face": ("face",), "hands": HANDS}


@dataclass(frozen=True)
class Tracked:
    """What is known of the person at a picture."""

    body: Detection  # Its landmarks are where this picture has them.
    moves_px: Float[np.ndarray, "points 2"]  # By the flow, from the last picture.
    detected_seconds: float  # The time of the last detection's picture, which its pose and limbs are of.
    is_detected: bool  # Whether that detection has just come.
    is_new: bool  # Whether nothing links it to the last picture.
    details: list[tuple[float, Detection]]  # Those that have just come, each with the time of its own picture.


@dataclass
class _Job:
    """A network at work on a picture."""

    future: Future[Any]
    picture: Picture
    body: Detection | None  # As it was in that picture.
    flows: list[Flow] = field(default_factory=list)  # From that picture to the present one.


def _pause_seconds(job: str, body: Detection, picture: Picture) -> float:
    """From afar the body needs the cores, and from close by the hands and the face do."""
    is_close = expected_px(body, "face") > SETTINGS.tracking.large_detail_share * max(picture.size)
    is_lesser = is_close if job == "body" else not is_close
    return SETTINGS.live.pause_core_seconds / core_count() if is_lesser else 0.0


class Tracker:
    """It gives the workers their jobs, and never waits for them."""

    def __init__(self, networks: Networks, details: Sequence[str], workers: Workers) -> None:
        self._networks = networks
        self._parts_of_job = {name: parts for name, parts in _PARTS_OF_JOB.items() if parts[0] in details}
        self._workers = workers
        self._performer = Performer()
        self._picture: Picture | None = None
        self._body: Detection | None = None
        self._filter = LandmarkFilter()
        self.detected_seconds = 0.0
        self._is_new = True
        self._moved_px = np.zeros((1, 2))  # By the flow, since the body's network last started.
        self._misses = 0
        self._jobs: dict[str, _Job] = {}
        self._due_at: dict[str, float] = {}
        self._flipped: dict[str, bool] = {}
        self._last_details: dict[str, dict[str, Detection]] = {}  # By job, with the body of their picture.

    def start(self, picture: Picture) -> None:
        """Searches the first picture, and waits for the answer."""
        self._picture = picture
        self.detected_seconds = picture.seconds
        found = self._workers.submit("search", self._networks.search, picture.image).result()
        self._body = self._performer.chosen(picture.image, found, None)

    def rest(self, seconds: float) -> None:
        """Sleeps for so long, or until there is a new detection of the body, which should not wait."""
        if "body" in self._jobs:
            wait([self._jobs["body"].future], max(0.0, seconds))
        else:
            time.sleep(max(0.0, seconds))

    def track(self, picture: Picture, newest: Picture) -> Tracked | None:
        """The body's network may start on a `newest` picture that is later. What it finds waits for that one's turn."""
        last, self._picture = self._picture, picture
        assert last is not None
        if last.size != picture.size:
            self._lose()
        if newest.size != picture.size:
            newest = picture
        is_detected = self._tend_body(last, newest)  # Before the flow, so that the network need not wait for that.
        moves_px = np.zeros((len(point_set("body")), 2))
        if self._body is not None:
            moves_px = self._carry(last, picture)
        is_detected |= self._tend_body(picture, newest)
        self._tend_search(picture)
        details = [one for name in self._parts_of_job for one in self._tend_details(name, picture)]
        if self._body is None:
            return None
        is_new, self._is_new = self._is_new, False
        return Tracked(self._body, moves_px, self.detected_seconds, is_detected or is_new, is_new, details)

    def _carry(self, last: Picture, picture: Picture) -> Float[np.ndarray, "points 2"]:
        """Gives the landmarks' moves."""
        assert self._body is not None
        flow = Flow(last, picture, self._body)
        before, self._body = self._body, flow.carried(self._body)
        moves_px = self._body.points_px - before.points_px
        self._filter.add_move(moves_px)
        self._moved_px = self._moved_px + moves_px
        if "body" in self._jobs and self._jobs["body"].picture.seconds < picture.seconds:
            self._jobs["body"].flows.append(flow)
        if picture.seconds - last.seconds > SETTINGS.live.longest_gap_seconds:
            self._is_new = True
        return moves_px

    def _lose(self) -> None:
        self._body = None
        self._filter = LandmarkFilter()
        self._is_new = True
        self._misses = 0
        self._last_details.clear()
        for job in self._jobs.values():
            job.body = None  # What it finds is of someone who is gone.

    def _ended(self, name: str, present: Picture) -> _Job | None:
        job = self._jobs.get(name)
        if job is None or not job.future.done() or job.picture.seconds > present.seconds:
            return None
        return self._jobs.pop(name)

    def _is_due(self, name: str, picture: Picture) -> bool:
        return picture.seconds >= self._due_at.get(name, 0.0)

    def _start(self, name: str, picture: Picture, pause_seconds: float, work: Callable[[Image], object]) -> None:
        self._due_at[name] = picture.seconds + pause_seconds
        self._jobs[name] = _Job(self._workers.submit(name, work, picture.image), picture, self._body)

    def _next_flip(self, name: str) -> bool:
        """Every other crop is mirrored, which averages out a network's bias to one side."""
        self._flipped[name] = not self._flipped.get(name, True)
        return self._flipped[name]

    def _tend_body(self, present: Picture, newest: Picture) -> bool:
        """Takes in its job if that has ended, and starts the next. Gives whether there is a new detection."""
        job = self._ended("body", present)
        is_detected = job is not None and job.body is not None and self._take_body(job)
        body = self._body
        if body is None or "body" in self._jobs or (job and job.picture is newest):
            return is_detected
        moved_px = np.quantile(np.linalg.norm(self._moved_px, axis=1), 0.95)
        size_px = np.linalg.norm(np.ptp(body.visible_points(newest.image), axis=0))
        if self._is_due("body", newest) or moved_px > SETTINGS.live.body_move_share * size_px:
            self._moved_px = np.zeros((1, 2))
            work = partial(self._networks.follow, body, self._next_flip("body"))
            self._start("body", newest, _pause_seconds("body", body, newest), work)
        return is_detected

    def _take_body(self, job: _Job) -> bool:
        assert self._body is not None
        body = job.future.result()
        if body is None or not self._performer.continues(job.picture.image, body):
            self._misses += 1
            if self._misses >= SETTINGS.live.most_misses:
                self._lose()
            return False
        self._misses = 0
        for flow in job.flows:
            body = flow.carried(body)
        self.detected_seconds = job.picture.seconds
        self._body = self._filter.merged(self._body, body, job.picture.seconds)
        return True

    def _tend_search(self, picture: Picture) -> None:
        job = self._ended("search", picture)
        if job is not None and job.picture.size == picture.size:
            choice = self._performer.chosen(job.picture.image, job.future.result(), job.body)
            if choice is not None:
                self._lose()
                self.detected_seconds = job.picture.seconds
                self._body = Flow(job.picture, picture, choice).carried(choice)
        body = self._body
        is_needed = body is None or (
            self._is_due("search", picture) and self._performer.may_be_elsewhere(picture.image, body)
        )
        if is_needed and "search" not in self._jobs:
            self._start("search", picture, SETTINGS.tracking.search_seconds_while_complete, self._networks.search)

    def _tend_details(self, name: str, picture: Picture) -> list[tuple[float, Detection]]:
        """Gives those that have just come."""
        details = []
        job = self._ended(name, picture)
        if job is not None and job.body is not None:
            found = job.future.result()
            self._last_details[name] = found | {"body": job.body}
            details = [(job.picture.seconds, one) for one in found.values()]
            if not found:
                self._due_at[name] = picture.seconds + SETTINGS.live.retry_detail_seconds
        body = self._body
        if body is not None and name not in self._jobs and self._is_due(name, picture):
            last = self._last_details.get(name, {})
            work = partial(self._networks.details, self._parts_of_job[name], body, last, self._next_flip(name))
            self._start(name, picture, _pause_seconds(name, body, picture), work)
        return details
