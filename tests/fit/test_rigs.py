"""Cameras that are many, odd, wrong or given, on exact landmarks."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import torch
from exact import CAMERAS, MOTION, NAMES, captured, errors, fitted, observe, person_at, views_of

from fit.calibrate.faulty_views import mirrored_views
from fit.calibrate.vanishing_points import read_room
from fit.inputs.calibration.pairing import pair_calibration
from fit.inputs.footage.views import View
from fit.tracking.edges import straight_edges
from soma.errors import InputError
from soma.formats.camera_file import write_cameras
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.landmarks.points import mirror_permutation
from soma.network.targets import target

SPARSE = slice(0, None, 6)
CENTRE = MOTION.keypoints[:, 11].mean(0).astype(float)


def test_sixteen_cameras_of_mixed_sizes_lenses_and_rolls():
    rng, cameras = np.random.default_rng(0), []
    for number in range(16):
        size, angle = [(640, 480), (1080, 1920), (1280, 720)][number % 3], number * np.pi / 8
        place = CENTRE + rng.uniform(3, 5) * np.array([np.cos(angle), np.sin(angle), rng.uniform(0, 0.4)])
        pose = look_at(place, CENTRE, [0, 0, 0, np.pi / 2, 0.5][number % 5])
        cameras.append(Camera(size, intrinsics(max(size) * rng.uniform(0.6, 1.5), size), *pose, f"c{number}"))
    observations, truth = observe(slice(0, None, 12), cameras=cameras)
    result = captured(views_of(observations, names=[one.name for one in cameras]))
    joints_mm, cameras_deg = errors(result, truth, cameras=cameras)
    assert len(result.cameras) == 16 and joints_mm < 5 and cameras_deg < 1
    assert [one.matrix[0, 0] for one in result.cameras] == pytest.approx([one.matrix[0, 0] for one in cameras], 0.05)


def mirror(body, view):
    order = mirror_permutation("body")
    body.points_px[view] = body.points_px[view][:, order] * torch.tensor([-1, 1]) + torch.tensor([335, 0])
    body.rotations[view] = torch.stack([target("body").mirror_pose(one) for one in body.rotations[view]])


def move(body, view):
    body.points_px[view, 3:] += 25


def swap_take(body, view):
    other = observe(SPARSE, truth=person_at(np.array([0.9, 0.6, 1.2, 0.1, 0.4])))[0].parts["body"]
    body.points_px[view], body.rotations[view] = other.points_px[view], other.rotations[view]


@pytest.mark.parametrize(("spoil", "cause"), [(mirror, "mirrored"), (move, "moved"), (swap_take, "another take")])
def test_a_camera_that_cannot_belong_is_named_and_left_out(spoil, cause):
    observations, truth = observe(SPARSE, sigma_px=1.0, pose_error=0.1)
    spoil(observations.parts["body"], 1)
    result = fitted(observations)
    assert list(result.left_out) == ["cam02"] and cause in result.left_out["cam02"]
    assert result.warnings[0].startswith("cam02") and errors(result, truth)[0] < 8


def test_a_camera_that_loses_the_person_for_a_while_is_kept_for_the_rest():
    observations, truth = observe(slice(0, None, 4), sigma_px=1.0, pose_error=0.1)
    body = observations.parts["body"]
    blocked = slice(round(0.65 * len(observations.timestamps)), None)
    stranger = body.points_px[2, 0] - body.points_px[2, 0].mean(0)  # In another pose, on the same spot.
    body.points_px[1, blocked] = stranger + body.points_px[1, blocked].mean(1, keepdim=True)
    result = fitted(observations)
    joints_mm, camera_degrees = errors(result, truth)
    assert not result.left_out and joints_mm < 8 and camera_degrees < 1
    assert any(one.startswith("cam02 disagrees") and "only from 0.0 to" in one for one in result.warnings)


@pytest.mark.parametrize(("views", "spoiled"), [(3, [0]), (3, [2]), (2, [1]), (4, [1, 3]), (4, [])])
def test_the_mirrored_views_are_the_minority_wherever_they_stand(views, spoiled):
    observations, _ = observe(SPARSE, cameras=CAMERAS[:views], pose_error=0.1)
    for view in spoiled:
        mirror(observations.main, view)
    assert mirrored_views(observations) == spoiled


def calibrated(folder, stated, filming, frames=slice(0, None, 16)):
    write_cameras(folder / "rig.toml", stated)
    observations, _ = observe(frames, cameras=filming, pose_error=0.1)
    views = [View(one.name, folder, one.size, len(observations.timestamps)) for one in filming]
    result = captured(views_of(observations), calibration=pair_calibration(folder / "rig.toml", views))
    return result, np.linalg.norm(result.people[0].motion.keypoints - MOTION.keypoints[frames], axis=-1)[:, :23].mean()


def test_a_calibration_in_millimetres_adapts_to_turned_and_shrunken_videos(tmp_path):
    filming = [CAMERAS[0].turned(1), CAMERAS[1].turned(2), CAMERAS[2].turned(3).resized(0.5), CAMERAS[3]]
    result, error = calibrated(tmp_path, [one.in_world_scaled(1000) for one in CAMERAS], filming)
    assert error < 0.005 and result.scale == "calibration" and not result.left_out


def test_a_unit_that_is_no_known_one_is_estimated_with_a_warning(tmp_path):
    result, error = calibrated(tmp_path, [one.in_world_scaled(12) for one in CAMERAS], CAMERAS)
    assert error < 0.3 and result.scale == "shape" and "is not in metres" in result.warnings[0]


def test_another_rigs_calibration_is_refused(tmp_path):
    shuffled = [replace(CAMERAS[view], name=name) for view, name in zip((2, 0, 1, 3), NAMES, strict=True)]
    with pytest.raises(InputError, match=r"rig\.toml: does not fit the footage"):
        calibrated(tmp_path, shuffled, CAMERAS)


def test_a_moving_cameras_poses_are_followed(tmp_path):
    places = CAMERAS[0].position + np.arange(3)[:, None] * np.array([0.3, 0.3, 0.1])
    path = np.stack([np.column_stack(look_at(place, CENTRE)) for place in places])
    rig = [replace(CAMERAS[0], rotation=path[0, :, :3], translation=path[0, :, 3], path=path), CAMERAS[1]]
    result, error = calibrated(tmp_path, rig, rig)
    assert error < 0.01 and result.cameras[0].path == pytest.approx(path, abs=1e-6)


def room_picture(crookedness, seed=0):
    camera = Camera((960, 720), intrinsics(800.0, (960, 720)), *look_at(np.array([-4.0, -5, 2.5]), np.eye(3)[2], 0.2))
    image, rng = np.full((720, 960, 3), 200, np.uint8), np.random.default_rng(seed)
    for number in range(60):
        start = rng.uniform([-2, -2, 0], [2, 2, 2])
        end = start + np.eye(3)[number % 3] + crookedness * rng.normal(size=3)
        ends = (16 * camera.project(np.stack([start, end]))).round().astype(int).tolist()
        cv2.line(image, *ends, (30, 30, 30), 3, cv2.LINE_AA, 4)
    return camera, image


@pytest.mark.parametrize("seed", [1, 2, 10])
def test_a_crooked_rooms_focal_length_is_within_its_sigma(seed):
    camera, image = room_picture(0.02, seed)
    room = read_room(straight_edges(image, np.zeros((0, 2))), camera.rotation[:, 2], 1000.0, 960)
    assert abs(np.log(room.focal_px / 800)) < room.focal_sigma


def test_a_level_edge_that_runs_away_from_the_camera_is_not_taken_for_an_upright():
    """The uprights all stand at one side, so they cross the floor's edge more plainly than each other."""
    camera = Camera((960, 960), intrinsics(900.0, (960, 960)), *look_at(np.array([0, -4, 2.0]), np.array([0, 0, 0.3])))
    uprights = [[[-1.6, 0, z], [-1.6, 0, z + 0.5]] for z in (0, 0.5, 1, 1.5)] + [[[-1.3, 0, 0], [-1.3, 0, 1]]]
    across = [[[-1.2, y, z], [1.2, y, z]] for y in (-1, 0, 1) for z in (0, 1)]
    away = [[[x, -1, 0], [x, 1, 0]] for x in (-1, -0.5, 0.5, 1)]
    turn = cv2.Rodrigues(np.array([0, 0, 0.1]))[0]
    segments = (camera.project(np.array(uprights + across + away) @ turn.T) - 479.5) / 960
    room = read_room(segments, camera.rotation[:, 2], 800.0, 960)
    assert room.focal_px == pytest.approx(900, rel=0.03)


def test_a_rooms_lines_give_the_vertical_and_the_focal_length():
    camera, image = room_picture(0)
    guess = cv2.Rodrigues(np.array([0.1, 0, -0.12]))[0] @ camera.rotation[:, 2]
    room = read_room(straight_edges(image, np.zeros((0, 2))), guess, 1000.0, 960)
    up = room.zenith / [800, 800, 1]
    assert room.focal_px == pytest.approx(800, rel=0.03) and room.focal_sigma < 0.06
    assert up @ camera.rotation[:, 2] / np.linalg.norm(up) > np.cos(np.radians(1))
    assert read_room(straight_edges(0 * image, np.zeros((0, 2))), guess, 1000.0, 960) is None
