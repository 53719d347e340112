"""The features of the room that still cameras share."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import torch
from exact import MODEL, MOTION, captured, observe, views_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fit.calibrate.shared_features import match_features
from fit.data.background import Shot
from fit.data.features import Features
from fit.solver.rig import Rig
from fit.tracking.features import room_features
from soma.geometry.cameras import Camera, intrinsics, look_at

SIZE = (640, 480)
STILL = MOTION.parameters.frame(torch.zeros(8, dtype=torch.long))
PELVIS = MODEL(STILL).joints[0, 0].numpy()
NOBODY = np.zeros((0, 2))


def camera_at(degrees, height=0.4):
    position = PELVIS + np.array([3.5 * np.sin(np.radians(degrees)), -3.5 * np.cos(np.radians(degrees)), height])
    return Camera(SIZE, intrinsics(560, SIZE), *look_at(position, PELVIS))


PAIR = [camera_at(-15), camera_at(15)]


def features_of(cameras, seed=0, shuffled=False):
    """Of points behind the person. If `shuffled`, each view has its looks on other points."""
    rng = np.random.default_rng(seed)
    points = PELVIS + rng.uniform([-4, 1, -1], [4, 5, 2], (1500, 3))
    looks = rng.exponential(1, (len(points), 128)) ** 2
    found = {}
    for view, camera in enumerate(cameras):
        pixels = camera.project(points) + rng.normal(0, 0.4, (len(points), 2))
        own = (rng.permutation(looks) if shuffled else looks) * rng.uniform(0.8, 1.2, looks.shape)
        inside = ((pixels > 0) & (pixels < SIZE)).all(1)
        found[view] = Features(pixels[inside], (own / np.linalg.norm(own, axis=1)[:, None])[inside].astype(np.float32))
    return found


@given(st.floats(-0.4, 0.1), st.floats(-1, 1), st.floats(-1, 1))
def test_a_pixels_ray_passes_through_what_it_shows(radial, across, down):
    rig = replace(Rig.ideal(PAIR), radials=torch.full((2,), radial))
    direction = torch.tensor([0.65 * across, 0.5 * down, 1.0]) @ rig.rotations[1]
    point_px = rig.project((rig.positions[1, 0] + 3 * direction)[None, :, None])[1, 0, :, 0]
    assert rig.rays(torch.tensor(1), point_px).numpy() == pytest.approx(direction / direction.norm(), abs=1e-3)


def test_the_room_mends_cameras_that_a_still_person_has_misplaced():
    """The networks see the person as if from 3 degrees higher, in every frame."""
    seen, _ = observe(np.arange(8) / 15, 6.0, cameras=[PAIR[0], camera_at(15, 0.6)], truth=STILL, pose_error=0.05)

    def error_degrees(views):
        first, second = (camera.rotation for camera in captured(views).cameras)
        return np.degrees(Rotation.from_matrix(first @ second.T @ PAIR[1].rotation @ PAIR[0].rotation.T).magnitude())

    bare = views_of(seen)
    shots = [Shot(0, 7, features=features) for features in features_of(PAIR).values()]
    furnished = [replace(view, shots=(shot,)) for view, shot in zip(bare, shots, strict=True)]
    assert error_degrees(bare) > 2.5 and error_degrees(furnished) < 1


@pytest.mark.parametrize("seed", range(3))
def test_features_that_only_look_alike_are_not_matched(seed):
    assert match_features(features_of(PAIR, seed), Rig.ideal(PAIR))
    assert match_features(features_of(PAIR, seed, shuffled=True), Rig.ideal(PAIR)) is None


def test_a_logo_on_both_pictures_is_not_the_room():
    logo = features_of(PAIR)[0]
    assert match_features({0: logo, 1: logo}, Rig.ideal(PAIR)) is None


def wall_from(camera):
    """A mottled one, 1 m behind the person."""
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, (600, 1200)), (0, 0), 4)
    corners = np.float32([[0, 0], [1200, 0], [1200, 600], [0, 600]])
    on_the_wall = PELVIS + np.insert((corners - [600, 300]) / [150, -150], 1, 1, axis=1)
    warp = cv2.getPerspectiveTransform(corners, camera.project(on_the_wall).astype(np.float32))
    picture = cv2.warpPerspective((128 + 600 * noise).clip(0, 255).astype(np.uint8), warp, SIZE)
    return cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)


def test_two_pictures_of_a_wall_match_within_a_pixel():
    features = {view: room_features(wall_from(camera), NOBODY) for view, camera in enumerate(PAIR)}
    matches = match_features(features, Rig.ideal([PAIR[0], camera_at(17)]))
    assert len(matches.views) > 100
    assert 560 * matches.epipolar_radians(Rig.ideal(PAIR)).abs().quantile(0.9) < 1


def test_a_person_and_a_blank_picture_give_no_features():
    person_px = np.mgrid[200:440:8, 100:400:8].reshape(2, -1).T.astype(float)
    points_px = room_features(wall_from(PAIR[0]), person_px).points_px
    assert len(points_px) > 100 and not ((points_px > [200, 100]) & (points_px < [440, 400])).all(1).any()
    blank = room_features(np.full((*SIZE[::-1], 3), 90, np.uint8), NOBODY)
    assert match_features({0: blank, 1: blank}, Rig.ideal(PAIR)) is None
