"""The live tracker, with networks that are told the truth and answer some pictures late."""

from concurrent.futures import Future
from dataclasses import replace

import cv2
import numpy as np
import pytest
from exact import CAMERAS, observe, views_of

from fit.live.budget import Budget
from fit.live.networks import Networks
from fit.live.performer import Performer
from fit.live.picture import Picture
from fit.live.tracker import Tracker
from fit.live.workers import Workers
from fit.settings import SETTINGS

WIDTH, HEIGHT = CAMERAS[0].size
TEXTURE = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (HEIGHT, WIDTH), np.uint8), (0, 0), 2.0)
TEXTURE = cv2.cvtColor(cv2.normalize(TEXTURE, None, 60, 200, cv2.NORM_MINMAX), cv2.COLOR_GRAY2RGB)


@pytest.fixture(scope="module")
def body():
    return views_of(observe(slice(1), sigma_px=1.0)[0])[0].detections[0][0].main


def moved(body, right_px):
    return replace(body, points_px=body.points_px + np.float32([right_px, 0]))


class Told(Networks):
    def __init__(self):
        self.bodies = {}  # By the identity of each picture's image.

    def search(self, image):
        return [body] if (body := self.bodies[id(image)]) else []

    def follow(self, expected, flipped, image):
        return self.bodies[id(image)]


class Late(Workers):
    """A job ends once `pictures` have gone by."""

    def __init__(self, pictures):
        self._pictures = pictures
        self._jobs = []
        self._count = 0

    def submit(self, job, function, *arguments):
        self._jobs.append((self._count + self._pictures, future := Future(), function(*arguments)))
        if self._count == 0:
            self.tick(0)
        return future

    def tick(self, pictures=1):
        self._count += pictures
        for due, future, result in self._jobs:
            if not future.done() and (due <= self._count or self._count == 0):
                future.set_result(result)


def tracked(body, shifts_px, late=3):
    """The whole picture slides to the right, and the person with it. With a shift of None they are not there."""
    networks, workers = Told(), Late(late)
    pictures = [Picture(number / 30, 0.0, np.roll(TEXTURE, shift or 0, 1)) for number, shift in enumerate(shifts_px)]
    for picture, shift in zip(pictures, shifts_px, strict=True):
        networks.bodies[id(picture.image)] = None if shift is None else moved(body, shift)
    tracker = Tracker(networks, (), workers)
    tracker.start(pictures[0])
    results = []
    for picture, newest in zip(pictures, [*pictures[1:], pictures[-1]], strict=True):
        workers.tick()
        results.append(tracker.track(picture, newest))
    return results


def test_the_flow_brings_late_detections_up_to_each_picture(body):
    shifts = list(range(0, 48, 4))
    results = tracked(body, shifts)
    assert sum(one.is_detected for one in results) < len(results) / 2
    for one, shift in zip(results, shifts, strict=True):
        assert np.median(np.abs(one.body.points_px - moved(body, shift).points_px)[:, 0]) < 4  # Or up to 20.


def test_no_pose_comes_from_a_later_picture(body):
    results = tracked(body, [0, 0, 0, 0, 30, 30, 30], late=0)
    assert all(one.detected_seconds <= number / 30 for number, one in enumerate(results))
    assert results[3].body.points_px == pytest.approx(body.points_px, abs=0.5)
    assert np.median(results[-1].body.points_px - body.points_px, 0) == pytest.approx([30, 0], abs=2)


def test_someone_who_leaves_is_lost_and_found_again_elsewhere(body):
    results = tracked(body, [0] * 3 + [None] * 9 + [60] * 8, late=2)
    assert results[11] is None
    back = next(one for one in results[11:] if one)
    assert back.is_new and not results[-1].is_new
    assert np.median(results[-1].body.points_px - body.points_px, 0) == pytest.approx([60, 0], abs=2)


def test_a_stand_in_gives_way_to_the_performer_but_a_passer_by_does_not_take_over(body):
    red, blue = moved(body, 0), moved(body, WIDTH)
    image = np.hstack([np.full((HEIGHT, WIDTH, 3), colour, np.uint8) for colour in ((200, 0, 0), (0, 0, 200))])
    performer = Performer()
    assert performer.chosen(image, [red], None) is red
    assert performer.chosen(image, [blue, red], red) is None
    assert not performer.continues(image, blue)
    assert performer.chosen(image, [blue], None) is blue
    assert performer.continues(image, blue) and performer.may_be_elsewhere(image, blue)
    assert performer.chosen(image, [blue, red], blue) is red
    assert not performer.may_be_elsewhere(image, red)


def test_posing_keeps_to_its_share_and_owes_nothing_for_long():
    budget = Budget(cores=2)
    poses = 0
    for now in np.arange(1, 11, 1 / 60):
        if now >= budget.free_at:
            budget.spend(0.02, now)
            poses += 1
    assert poses * 0.02 == pytest.approx(10 * 2 * SETTINGS.live.posing_share, rel=0.05)
    for now in np.arange(11, 21, 1 / 60):  # As when every picture brings a detection.
        budget.spend(0.02, now)
    assert budget.free_at < 21.5


@pytest.mark.parametrize(("detection_age_seconds", "poses_a_second"), [(0.06, 60), (0.2, 34)])
def test_posing_takes_more_while_the_bodys_network_keeps_up(detection_age_seconds, poses_a_second):
    budget = Budget(cores=2)
    poses = 0
    for now in np.arange(1, 11, 1 / 60):
        if now >= budget.free_at:
            budget.spend(0.01, now, detection_age_seconds)
            poses += 1
    assert poses / 10 == pytest.approx(poses_a_second, rel=0.05)
