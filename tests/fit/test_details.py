"""Where a body's hands are sought, when, and with which network."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from exact import WEIGHTS, observe, views_of
from generated import DEMO

from fit.inputs.footage.views import open_views
from fit.tracking.details import expected_px, find_details
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.pace import SINGLE_VIEW, USUAL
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


def test_a_lost_face_is_sought_less_often_unless_there_is_no_other_view(seen):
    assert not USUAL.seeks("face", seen, 0.1) and USUAL.seeks("face", seen, 0.3)
    assert USUAL.seeks("face", replace(seen, parts=seen.parts | {"face": seen.main}), 0.1)
    assert USUAL.seeks("left_hand", seen, 0.1) and SINGLE_VIEW.seeks("face", seen, 0.1)
