"""Where a body's hands are sought, when, and with which network."""

from dataclasses import replace
from itertools import islice, pairwise
from unittest.mock import Mock

import numpy as np
import pytest
from exact import WEIGHTS, observe, track_of, views_of
from generated import DEMO

from fit.inputs.footage.views import open_views
from fit.tracking.detail_tracker import DetailTracker
from fit.tracking.details import expected_px, find_details
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.hints import Hint
from fit.tracking.pace import EVERY_FRAME, USUAL, detail_period
from fit.tracking.tracker import Target
from soma.landmarks.crops import Crop
from soma.landmarks.points import point_set

HANDS = ("left_hand", "right_hand")


@pytest.fixture(scope="module")
def seen():
    return views_of(observe(slice(0, 1))[0])[0].detections[0][0]


@pytest.mark.parametrize(("lengths_apart", "asked"), [(0.2, "near_hands"), (3, "of")])
def test_only_hands_that_are_near_each_other_go_to_their_own_network(seen, lengths_apart, asked):
    left, right = (point_set("body").places(point_set(hand).keypoint_names) for hand in HANDS)
    points, estimators = seen.main.points_px.copy(), Mock(Estimators, wraps=Estimators(WEIGHTS))
    points[right] = points[left] + np.array([0, lengths_apart * expected_px(seen.main, "left_hand")])
    image = next(open_views(DEMO / "videos")[0].frames()).image
    find_details(estimators, HANDS, image, replace(seen.main, points_px=points), {}, flipped=False)
    assert [(call[0], *call.args) for call in estimators.method_calls] == [(asked, hand) for hand in HANDS]


@pytest.mark.parametrize(("move_px", "followed_px"), [(0.1, 0), (30, 30)])
def test_a_hand_is_sought_where_the_body_has_plainly_taken_it(seen, move_px, followed_px):
    last = views_of(observe(slice(0, 1), parts=("body", "left_hand"))[0])[0].detections[0][0].parts
    image, estimators = next(open_views(DEMO / "videos")[0].frames()).image, Mock(Estimators)
    estimators.of.return_value = estimators.near_hands.return_value = estimator = Mock(
        Estimator, wraps=Estimators(WEIGHTS).of("left_hand"), input_px=168
    )
    find_details(
        estimators, ["left_hand"], image, replace(seen.main, points_px=seen.main.points_px + move_px), last, False
    )
    first_crop = estimator.reframe.call_args_list[0].args[1]
    assert first_crop.centre_px - last["left_hand"].crop(image).centre_px == pytest.approx([followed_px] * 2, abs=0.01)


def times_sought(pace, part, size_px, last):
    times = np.arange(25) / 24
    period = detail_period(part, size_px, last, np.zeros((1080, 1920, 3), np.uint8))
    return sum(pace.seeks(part, period, *pair) for pair in pairwise(times))


def test_a_signers_hand_is_sought_whenever_its_body_is_though_it_is_vague(seen):
    vague = replace(seen.main, sigmas_px=np.full_like(seen.main.sigmas_px, 0.05 * seen.main.extent_px))
    assert detail_period("left_hand", 60, vague, np.zeros((480, 640, 3), np.uint8)) == 0
    assert detail_period("left_hand", 60, vague, np.zeros((720, 1280, 3), np.uint8)) > 0


def test_only_a_large_and_clear_hand_or_face_is_sought_whenever_its_body_is(seen):
    vague = replace(seen.main, sigmas_px=np.full_like(seen.main.sigmas_px, 0.05 * seen.main.extent_px))
    assert times_sought(USUAL, "left_hand", 100, seen.main) == times_sought(USUAL, "left_hand", 200, None) == 24
    assert times_sought(USUAL, "left_hand", 40, seen.main) == times_sought(USUAL, "left_hand", 100, vague) == 6
    assert times_sought(USUAL, "face", 200, None) == 4
    assert times_sought(EVERY_FRAME, "face", 40, None) == 24


@pytest.mark.parametrize(("skipped", "bridged"), [([4, 5], True), (list(range(2, 14)), False)])
def test_a_hand_that_the_networks_skip_is_interpolated_across_a_short_gap_only(skipped, bridged):
    observations, _ = observe(slice(0, 16), parts=("body", "left_hand"))
    view = views_of(observations)[0]
    truths = [view.detections[frame][0].parts.pop("left_hand") for frame in skipped]
    for frame, truth in zip(skipped, truths, strict=True):
        found = track_of(view).parts(frame).get("left_hand")
        assert bool(found) == bridged
        if bridged:
            assert np.linalg.norm(found.points_px - truth.points_px, axis=1).mean() < 0.08 * truth.extent_px


def test_a_hint_spares_most_tokens_and_a_wrong_one_is_noticed(seen):
    estimator, image = Estimators(WEIGHTS).of("body"), next(open_views(DEMO / "videos")[0].frames()).image
    crop = seen.main.crop(image)
    [plain] = estimator.predict(image, [crop])
    hinted, as_hinted = estimator.predict_near(image, crop, Hint(plain, image))
    assert Hint(plain, image).background(image, crop, 16).mean() > 0.5
    assert as_hinted
    assert 0 < np.median(np.linalg.norm(hinted.points_px - plain.points_px, axis=1)) < 0.01 * plain.extent_px
    upper_half = np.minimum(plain.points_px, [np.inf, plain.points_px[:, 1].mean()])
    assert not estimator.predict_near(image, crop, Hint(replace(plain, points_px=upper_half), image))[1]


def test_the_quick_body_network_takes_a_smaller_crop_and_finds_the_same_body(seen):
    image = next(open_views(DEMO / "videos")[0].frames()).image
    usual, quick = (Estimators(WEIGHTS, quick).of("body") for quick in (False, True))
    [plain], [found] = (estimator.predict(image, [seen.main.crop(image)]) for estimator in (usual, quick))
    assert quick.input_px < usual.input_px
    assert np.median(np.linalg.norm(found.points_px - plain.points_px, axis=1)) < 0.02 * plain.extent_px


def test_a_limb_that_has_swung_beyond_its_hint_is_not_taken_for_background(seen):
    before = np.full((448, 448, 3), 100, np.uint8)
    after, crop = before.copy(), Crop(np.array([223.5, 223.5]), 448)
    after[400:420, 30:50] = 160
    hint = Hint(replace(seen.main, points_px=0 * seen.main.points_px + 224), before)
    assert hint.background(before, crop, 16)[14, 1]
    assert not hint.background(after, crop, 16)[14, 1]


@pytest.mark.parametrize(("lengths_apart", "hinted"), [(0.2, False), (3, True)])
def test_a_tracked_hand_is_hinted_with_its_last_picture_unless_it_is_near_the_other(seen, lengths_apart, hinted):
    left, right = (point_set("body").places(point_set(hand).keypoint_names) for hand in HANDS)
    points = seen.main.points_px.copy()
    points[right] = points[left] + np.array([0, lengths_apart * expected_px(seen.main, "left_hand")])
    person = replace(seen, parts={"body": replace(seen.main, points_px=points)})
    hand = views_of(observe(slice(0, 1), parts=("left_hand",))[0])[0].detections[0][0].main
    estimators, estimator = Mock(Estimators), Mock(Estimator, input_px=168)
    estimators.of.return_value = estimators.near_hands.return_value = estimator
    estimator.reframe.return_value = hand
    tracker = DetailTracker(estimators, Target("body", 1, EVERY_FRAME, ("left_hand",)))
    images = [frame.image for frame in islice(open_views(DEMO / "videos")[0].frames(), 2)]
    for number, image in enumerate(images):
        assert "left_hand" in tracker.with_details({0: replace(person, seconds=number / 30)}, image)[0].parts
    first, second = (call.args[3] for call in estimator.reframe.call_args_list)
    assert first is None
    assert second.image is images[0] if hinted else second is None
