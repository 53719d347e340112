"""Cameras in the hand and edited video: exact landmarks of a person, in pictures of a patterned floor and wall."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import torch
from exact import CAMERAS, MOTION, captured, errors, observe, person_at, views_of
from filmed import film

from fit.inputs.footage.views import open_views
from fit.options import Options
from fit.tracking.background import with_background
from soma.errors import InputError
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.geometry.rotations import angle_between

SIZE = (480, 360)
RATE = 15
TIMES = np.arange(24) / RATE
CENTRE = MOTION.keypoints[:, 11].mean(0).astype(float)
START = CENTRE + np.array([0, -4, 0.6])
ONE_SHOT = [0] * len(TIMES)


def pattern(seed):
    return cv2.resize(np.random.default_rng(seed).integers(0, 255, (150, 150, 3), np.uint8), (1200, 1200))


def picture(camera, seed):
    image = np.zeros((*SIZE[::-1], 3), np.uint8)
    floor = np.array([[0.015, 0, -9], [0, 0.015, -3], [0, 0, 0], [0, 0, 1]])
    wall = np.array([[0.04, 0, -24], [0, 0, 15], [0, 0.04, 0], [0, 0, 1]])
    for plane in (floor, wall):
        homography = camera.matrix @ np.column_stack([camera.rotation, camera.translation]) @ plane
        cv2.warpPerspective(pattern(seed), homography, SIZE, image, borderMode=cv2.BORDER_TRANSPARENT)
    return image


def camera_on(sway_degrees=0.0, travel=(0, 0, 0)):
    path = []
    for seconds in TIMES:
        shift = seconds * np.array(travel)
        rotation, _ = look_at(START, CENTRE)
        sway = np.radians(sway_degrees) * np.sin(seconds * np.array([3.1, 4.3, 2.3]))
        rotation = cv2.Rodrigues(sway)[0] @ rotation
        path.append(np.column_stack([rotation, -rotation @ (START + shift)]))
    return Camera(SIZE, intrinsics(420.0, SIZE), path[0][:, :3], path[0][:, 3], "cam01", path=np.array(path))


def filmed(folder, camera, truth, seeds=ONE_SHOT):
    images = np.stack([picture(camera.at(frame), seed) for frame, seed in enumerate(seeds)])
    [view] = open_views(film(folder / "cam01.mp4", images, rate=RATE, codec_options={"crf": "12"}))
    [observed] = views_of(observe(TIMES, sigma_px=1.0, cameras=[camera], truth=truth, pose_error=0.03)[0])
    return with_background(observed, view)


def test_a_tripod_is_not_called_moving(tmp_path):
    observed = filmed(tmp_path, camera_on(), person_at(TIMES))
    assert observed.background is None and not observed.cuts


def test_a_swaying_camera_gets_a_pose_a_frame_and_the_person_does_not_sway(tmp_path):
    camera, truth = camera_on(sway_degrees=3), person_at(TIMES)
    observed = filmed(tmp_path, camera, truth)
    result = captured([observed])
    ours, theirs = (torch.tensor(one.path[:, :, :3] @ one.path[0, :, :3].T) for one in (result.cameras[0], camera))
    assert angle_between(ours, theirs).rad2deg().max() < 1
    as_if_still = captured([replace(observed, background=None)])
    assert errors(result, truth, cameras=[camera])[0] < 0.5 * errors(as_if_still, truth, cameras=[camera])[0]


def test_someone_whom_the_camera_follows_covers_ground(tmp_path):
    truth = person_at(TIMES)
    truth = replace(truth, translation=truth.translation + torch.tensor(TIMES[:, None] * [0, 1.2, 0]).float())
    result = captured([filmed(tmp_path, camera_on(travel=(0, 1.2, 0)), truth)], identity=truth.identity)
    ours, theirs = (one.translation[-1] - one.translation[0] for one in (result.people[0].motion.parameters, truth))
    # With no lines in the room, the horizon comes from the body, and this one leans by 5 degrees.
    assert float(ours.norm()) == pytest.approx(float(theirs.norm()), rel=0.3) and abs(ours[2] - theirs[2]) < 0.15
    assert "cam01 travels" in result.warnings[0]


def test_a_cut_is_named_and_only_the_longest_shot_is_fitted(tmp_path):
    observed = filmed(tmp_path, camera_on(), person_at(TIMES), seeds=[1] * 16 + [2] * 8)
    result = captured([observed], preview=True)
    assert observed.background is None and "a cut at 1.07 s" in result.warnings[0]
    assert result.people[0].motion.timestamps[[0, -1]] == pytest.approx([0, 1], abs=0.01)


def test_a_span_is_fitted_on_the_videos_own_clock(tmp_path):
    views = [view.between(0.4, 0.8) for view in views_of(observe(TIMES, cameras=CAMERAS[:2])[0])]
    assert captured(views, preview=True).people[0].motion.timestamps == pytest.approx(TIMES[6:13], abs=0.01)
    with pytest.raises(InputError, match="the end must be the later"):
        Options(tmp_path, tmp_path, start=2.0, end=1.0)
