from dataclasses import replace

import numpy as np
import pytest
import torch
from exact import CAMERAS, MODEL, MOTION, NAMES, errors, fitted, observe

from fit.solver.contacts import FOOT_POINTS
from fit.solver.ground import vertical
from fit.solver.stature import height_of
from soma.body.gaze import EYES
from soma.body.names import EXPRESSION_NAMES, KEYPOINT
from soma.geometry.cameras import look_at
from soma.geometry.rotations import angle_between
from soma.landmarks.points import PARTS, mirror_permutation


def test_exact_landmarks_give_joints_within_5_mm_and_cameras_within_half_a_degree():
    observations, truth = observe(slice(None))
    result = fitted(observations)
    joints_mm, cameras_deg = errors(result, truth)
    print(f"joints {joints_mm:.2f} mm, cameras {cameras_deg:.3f} degrees")
    assert joints_mm < 5 and cameras_deg < 0.5
    assert result.warnings == []
    for ours, theirs in zip(result.cameras, CAMERAS, strict=True):
        assert ours.matrix[0, 0] == pytest.approx(theirs.matrix[0, 0], rel=0.03)
        assert ours.rotation[:, 2] @ theirs.rotation[:, 2] > np.cos(np.radians(10))
    assert abs(np.median(MODEL(result.people[0].motion.parameters).vertices[..., 2].amin(1))) < 0.04


def test_fingers_gaze_a_blink_the_jaw_and_the_tongue_come_from_one_fit():
    shapes = [EXPRESSION_NAMES.index(name) for name in ("eyeBlinkLeft", "jawOpen", "tongueOut")]
    truth = MOTION.parameters.frame(slice(4))
    truth = replace(truth, expression=torch.zeros_like(truth.expression))
    truth.expression[2, shapes[0]], truth.expression[:, shapes[1:]] = 1, 0.7
    observations, _ = observe(slice(4), parts=PARTS, truth=truth)
    result = fitted(observations)
    found = result.people[0].motion.parameters
    assert errors(result, truth, slice(22, 37))[0] < 2 and errors(result, truth, slice(37, 52))[0] < 2
    assert angle_between(found.rotations[:, EYES], truth.rotations[:, EYES]).rad2deg().mean() < 5
    assert found.expression[:, shapes] == pytest.approx(truth.expression[:, shapes], abs=0.2)
    assert result.people[0].sighted == dict.fromkeys(PARTS, 4)


@pytest.mark.parametrize("part", ["face", "right_hand"])
def test_a_close_up_is_fitted_alone_and_the_rest_is_not_invented(part):
    observations, _ = observe(slice(3), parts=[part])
    result = fitted(observations, CAMERAS)
    own = np.array([name.startswith(part) for name in KEYPOINT])
    assert np.linalg.norm(result.people[0].motion.keypoints - MOTION.keypoints[:3], axis=-1)[:, own].mean() < 0.004
    assert (
        np.isnan(result.people[0].motion.keypoints[:, ~own]).all()
        and not result.people[0].motion.confidence[:, ~own].any()
    )


def test_a_calibration_with_distortion_gives_its_own_world():
    shift = np.array([[0, 0, 9], [0, 4, -7], [0, 0, 0]])
    cameras = [replace(one, matrix=one.matrix + shift, distortions=(-0.3, 0.1, 0.01, 0.0)) for one in CAMERAS]
    result = fitted(observe(slice(3), cameras=cameras)[0], cameras)
    assert np.linalg.norm(result.people[0].motion.keypoints - MOTION.keypoints[:3], axis=-1).mean() < 0.005
    assert [one.distortions for one in result.cameras] == [one.distortions for one in cameras] and not result.warnings


HEIGHT = float(height_of(MOTION.parameters.identity))


@pytest.fixture(scope="module")
def clean():
    """Of vague landmarks with no outlier."""
    return fitted(observe(slice(8), sigma_px=2.0)[0], height=HEIGHT)


def test_a_height_sets_the_scale(clean):
    ours, theirs = (np.linalg.norm(one[0].position - one[2].position) for one in (clean.cameras, CAMERAS))
    assert ours == pytest.approx(theirs, rel=0.03) and clean.scale == "height"


def test_a_calibration_overrules_a_wrong_height():
    result = fitted(observe(slice(1), sigma_px=2.0)[0], CAMERAS, height=HEIGHT + 0.4)
    assert [warning.split()[0] for warning in result.warnings] == ["--height"] and result.scale == "calibration"


def test_calibrated_cameras_measure_an_unusual_height_even_from_vague_landmarks():
    cameras = [camera.in_world_scaled(1.15) for camera in CAMERAS[:2]]
    [person] = fitted(observe(slice(2), sigma_px=4.0, cameras=CAMERAS[:2], pose_error=0.1)[0], cameras).people
    assert person.height.metres == pytest.approx(1.15 * HEIGHT, rel=0.06)


def test_an_uncertain_landmark_is_ignored():
    observations, truth = observe(slice(4))
    observations.parts["body"].points_px[:2, :, ::2] += 6
    observations.parts["body"].sigmas_px[:2, :, ::2] = 30
    assert errors(fitted(observations), truth)[0] < 5


def test_sides_that_often_swap_and_a_wrong_view_neither_drag_the_result_nor_cost_a_camera(clean):
    observations, truth = observe(slice(8), sigma_px=2.0)
    pixels = observations.parts["body"].points_px
    swapped = [0, 2, 3, 6]
    pixels[0, swapped] = pixels[0, swapped][:, mirror_permutation("body")]
    pixels[1, 5] += 25  # In more frames, the camera would be left out.
    result = fitted(observations, height=HEIGHT)
    assert not result.left_out and errors(result, truth)[0] < min(10, errors(clean, truth)[0] + 1.5)


def test_feet_stay_planted_under_landmarks_that_shake():
    still = MOTION.parameters.frame(torch.zeros(16, dtype=torch.long))
    observations, _ = observe(slice(16), sigma_px=3.0, truth=still)
    observations.parts["body"].points_px.add_(torch.randn(4, 16, 1, 2, generator=torch.Generator().manual_seed(0)))
    keypoints = fitted(observations).people[0].motion.keypoints
    speeds = np.linalg.norm(np.gradient(keypoints, observations.timestamps, axis=0), axis=-1).mean(0)
    lowest = min((KEYPOINT[name] for name in FOOT_POINTS), key=lambda point: MOTION.keypoints[0, point, 2])
    assert speeds[lowest] < 0.01 < speeds[KEYPOINT["nose"]]
    assert 0 < keypoints[:, lowest, 2].min() < 0.05


def test_what_nobody_saw_is_missing_and_a_blind_camera_is_named():
    observations, truth = observe(slice(20))
    sigmas = observations.parts["body"].sigmas_px
    sigmas[3] = sigmas[:, 2] = sigmas[:, 6:16] = sigmas[0, :2] = torch.inf
    result = fitted(observations)
    assert np.flatnonzero(np.isnan(result.people[0].motion.keypoints).all((1, 2))).tolist() == list(range(6, 16))
    assert not result.people[0].motion.confidence[6:16].any() and result.people[0].motion.confidence[0, :23].min() > 0.9
    assert [camera.name for camera in result.cameras] == NAMES[:3]
    assert "cam04 never shows" in result.warnings[0] and "10 of 20 frames" in result.warnings[-1]
    assert errors(result, truth)[0] < 10


@pytest.mark.parametrize("rolls_deg", [(0, 0, 0, 0), (0, 90, 180, -90), (0, 0, 0, 35)])
def test_level_cameras_correct_the_vertical_of_someone_who_leans(rolls_deg):
    places = np.array([[3.0, 0, 2], [0, 3, 1], [-3, 1, 2], [1, -3, 3]])
    rotations = [look_at(at, np.zeros(3), np.radians(roll))[0] for at, roll in zip(places, rolls_deg, strict=True)]
    leaning = torch.tensor([0.15, -0.15, 0.977])
    assert vertical(leaning, torch.tensor(np.stack(rotations)).float())[2].acos().rad2deg() < 3
