"""Cameras in the hand and edited video: exact landmarks of a person, in pictures of a patterned floor and wall."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pygltflib
import pytest
import torch
from exact import CAMERAS, MOTION, WEIGHTS, captured, errors, given, observe, person_at, views_of
from filmed import film
from scipy.spatial.transform import Rotation

from fit.calibrate.camera_path import moving_camera
from fit.data.timeline import WHOLE_TAKE
from fit.export.animation import Y_UP, pelvis_height
from fit.export.writing import write_exports
from fit.inputs.footage.views import View, open_views
from fit.matching.tracklets import tracklets_of
from fit.options import Options
from fit.result import Performance, Result
from fit.settings import SETTINGS
from fit.solver.contacts import find_contacts
from fit.solver.rig import CAMERA_SIZE, Rig
from fit.tracking.background import SampledView, with_background
from fit.tracking.estimators import Estimators
from fit.tracking.pace import USUAL
from fit.tracking.tracker import Target, Tracker
from soma.body.skeleton import JOINT
from soma.errors import InputError
from soma.formats.camera_file import read_cameras, write_cameras
from soma.geometry.cameras import Camera, intrinsics, look_at
from soma.geometry.rotations import angle_between, from_vectors

SIZE = (480, 360)
RATE = 15
TIMES = np.arange(24) / RATE
CENTRE = MOTION.keypoints[:, 11].mean(0).astype(float)
START = CENTRE + np.array([0, -4, 0.6])
ONE_SHOT = [0] * len(TIMES)
STAYING = person_at(TIMES)


@cache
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


def camera_on(sway_degrees=0.0, travel=(0, 0, 0), knock_degrees=0.0, zoom=None, start=START):
    path = []
    for seconds in TIMES:
        shift = seconds * np.array(travel)
        rotation, _ = look_at(start, CENTRE)
        sway = np.radians(sway_degrees * np.sin(seconds * np.array([3.1, 4.3, 2.3])) + knock_degrees * (seconds > 0.7))
        rotation = cv2.Rodrigues(sway)[0] @ rotation
        path.append(np.column_stack([rotation, -rotation @ (start + shift)]))
    zooms = np.geomspace(1, zoom, len(TIMES)) if zoom else None
    lens = intrinsics(420.0, SIZE)
    return Camera(SIZE, lens, path[0][:, :3], path[0][:, 3], "cam01", path=np.array(path), zooms=zooms)


def standing(frames):
    """Upright on the floor, and facing away."""
    person = person_at(np.zeros(frames))
    person.rotations[:, 1:] = torch.eye(3)
    person.rotations[:, 0] = torch.tensor([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]])
    person.translation[:, 2] = pelvis_height(person.identity)
    return person


def video_of(folder, camera, seeds=ONE_SHOT, spoil=None):
    images = np.stack([picture(camera.at(frame), seed) for frame, seed in enumerate(seeds)])
    if spoil:
        spoil(images)
    return open_views(
        film(folder / "cam01.mp4", images, rate=RATE, codec_options={"crf": "12", "preset": "ultrafast"})
    )[0]


def seen_by(cameras, truth):
    return views_of(observe(TIMES, sigma_px=1.0, cameras=cameras, truth=truth, pose_error=0.03)[0])


def filmed(folder, camera, truth=STAYING, **how):
    return with_background(seen_by([camera], truth)[0], video_of(folder, camera, **how))


def path_of(observed):
    return moving_camera(observed, frozenset(tracklets_of(0, observed, "body")))


def degrees_off(ours, theirs):
    turns = (torch.tensor(one.path[:, :, :3] @ one.path[0, :, :3].T) for one in (ours, theirs))
    return float(angle_between(*turns).rad2deg().max())


def pixels_off(result, camera, truth, frame):
    """Between the true hip in the true camera, and the fitted one in the fitted camera."""
    ours = result.cameras[0].at(frame).project(result.people[0].motion.parameters.translation[frame].numpy())
    return np.linalg.norm(ours - camera.at(frame).project(truth.translation[frame].numpy()))


def _draw_a_curtain(images):
    for frame, image in enumerate(images):
        image[:, : 15 * frame] = 128


def test_a_tripod_is_not_called_moving_and_its_video_is_decoded_once(tmp_path, monkeypatch):
    [observed] = seen_by([camera_on()], STAYING)
    view = video_of(tmp_path, camera_on(), spoil=_draw_a_curtain)
    sampled = SampledView.of(view, WHOLE_TAKE)
    assert len(list(sampled.frames())) == len(TIMES)  # As the tracker does.
    monkeypatch.delattr(View, "frames")
    for again in (sampled, view):  # The second run has the cache.
        [shot] = with_background(observed, again, tmp_path).shots
        assert shot.background is None and not shot.bare


def test_a_swaying_camera_gets_a_pose_a_frame_and_the_person_does_not_sway(tmp_path):
    camera = camera_on(sway_degrees=3)
    observed = filmed(tmp_path, camera)
    result = captured([observed], preview=True)
    assert degrees_off(result.cameras[0], camera) < 0.5 and result.cameras[0].zooms is None
    as_if_still = captured([replace(observed, shots=())], preview=True)
    assert errors(result, STAYING, cameras=[camera])[0] < 0.5 * errors(as_if_still, STAYING, cameras=[camera])[0]


def test_someone_whom_the_camera_follows_covers_ground(tmp_path):
    skater = standing(len(TIMES))
    truth = replace(skater, translation=skater.translation + torch.tensor(TIMES[:, None] * [0, 1.2, 0]).float())
    result = captured([filmed(tmp_path, camera_on(sway_degrees=2, travel=(0, 1.2, 0)), truth)], identity=truth.identity)
    ours, theirs = (one.translation[-1] - one.translation[0] for one in (result.people[0].motion.parameters, truth))
    assert float(ours.norm()) == pytest.approx(float(theirs.norm()), rel=0.1) and abs(ours[2] - theirs[2]) < 0.15
    assert "cam01 travels" in result.warnings[0]


def test_the_windows_of_a_long_path_join(tmp_path, monkeypatch):
    camera = camera_on(sway_degrees=2, travel=(1, 0, 0))
    observed = filmed(tmp_path, camera)
    short = replace(SETTINGS.background, window_frames=12, overlap_frames=4)
    monkeypatch.setattr("fit.calibrate.camera_path.SETTINGS", replace(SETTINGS, background=short))
    found = path_of(observed).camera
    assert degrees_off(found, camera) < 0.5
    assert found.at(23).position == pytest.approx(camera.from_world(camera.at(23).position), abs=0.2)


def test_a_camera_that_travels_without_turning_takes_the_focal_length_that_its_file_states(tmp_path):
    camera = replace(camera_on(travel=(0.5, 0, 0)), matrix=intrinsics(330.0, SIZE))
    observed = replace(filmed(tmp_path, camera), stated_focal_px=330.0)
    assert path_of(observed).camera.matrix[0, 0] == pytest.approx(330, rel=0.05)


def test_a_zoom_is_not_taken_for_travel_and_is_stored(tmp_path):
    camera = camera_on(sway_degrees=1, zoom=1.4)
    result = captured([filmed(tmp_path, camera)], preview=True)
    write_cameras(tmp_path / "cameras.toml", result.cameras)
    [found] = read_cameras(tmp_path / "cameras.toml")
    assert found.at(23).matrix[0, 0] / found.at(0).matrix[0, 0] == pytest.approx(1.4, abs=0.03)
    assert np.linalg.norm(found.at(23).position - found.position) < 0.15
    assert errors(result, STAYING, cameras=[camera])[0] < 60


def test_a_stabiliser_that_shifts_the_picture_does_not_shorten_the_lens(tmp_path):
    camera = camera_on(sway_degrees=3)
    turns = Rotation.from_matrix(camera.path[:, :, :3] @ camera.rotation.T).as_rotvec()
    shifts_px = 420 * np.column_stack([-turns[:, 1], turns[:, 0]]) * np.linspace(0.9, 0.4, len(TIMES))[:, None]

    def stabilise(images):
        for frame, shift_px in enumerate(shifts_px):
            lens = camera.matrix + np.outer([*shift_px, 0], [0, 0, 1])
            images[frame] = picture(replace(camera.at(frame), matrix=lens), 0)

    assert path_of(filmed(tmp_path, camera, spoil=stabilise)).camera.matrix[0, 0] == pytest.approx(420, rel=0.15)


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_camera_that_is_knocked_beside_still_ones_is_kept(tmp_path, calibrated):
    cameras = [camera_on(knock_degrees=4), *CAMERAS[1:3]]
    first, *others = seen_by(cameras, STAYING)
    views = [with_background(first, video_of(tmp_path, cameras[0])), *others]
    result = captured(views, calibration=given([camera.at(0) for camera in cameras]) if calibrated else None)
    assert not result.left_out and [camera.path is None for camera in result.cameras] == [False, True, True]
    assert degrees_off(result.cameras[0], cameras[0]) < 0.5 and errors(result, STAYING, cameras=cameras)[0] < 15


@pytest.mark.parametrize("walks", [True, False])
def test_a_walker_whose_strides_seem_short_has_a_foot_down_and_a_skater_has_none(walks):
    times = np.arange(40) / 20
    observations, person = observe(times, cameras=[camera_on().at(0)], truth=standing(len(times)))
    swing = torch.tensor(np.outer(0.2 * walks * np.sin(2 * np.pi * times), [1, 0, 0])).float()
    person.rotations[:, [JOINT["left_hip"], JOINT["right_hip"]]] = from_vectors(torch.stack([swing, -swing], 1))
    travel = torch.tensor(np.outer(times, [0, 2, 0])).float()
    rig = Rig.ideal([camera_on()], torch.eye(4)[:3].repeat(1, len(times), 1, 1))
    rig.moves[0, ..., 3] = -travel @ rig.rotations[0].T
    contacts = find_contacts(
        observations, replace(person, translation=person.translation + travel), rig, torch.eye(3)[2]
    )
    assert (contacts.planted[8:-8].any(1).float().mean() > 0.4) == walks


def test_the_solver_leaves_a_paths_start_and_a_known_focal_length_alone():
    unmoved = torch.eye(4)[:3].repeat(2, 3, 1, 1)
    rig = replace(Rig.ideal(CAMERAS[:2], unmoved), moving=(0,), known_focals=(0,))
    stepped = rig.stepped(torch.full((2, CAMERA_SIZE), 0.1)).with_paths_stepped(torch.full((1, 3, 6), 0.1))
    assert (stepped.focals_px == rig.focals_px).tolist() == [True, False]
    assert stepped.moves.isclose(unmoved, atol=1e-5)[0].all(2).all(1).tolist() == [True, False, False]


def _blur(images):
    images[8:16] = [cv2.blur(image, (151, 151)) // 4 + 90 for image in images[8:16]]


def _crowd(images):
    rng = np.random.default_rng(0)
    for left in range(0, SIZE[0], 40):
        for top in range(0, SIZE[1], 60):
            person, (across, down) = pattern(3)[left + top :], rng.integers(-5, 6, 2)
            for frame in range(8, 16):
                images[frame, top : top + 60, left : left + 40] = person[99 + down * frame :, 99 + across * frame :][
                    :60, :40
                ]


@pytest.mark.parametrize("spoil", [_blur, _crowd])
def test_frames_that_hide_the_movement_are_named(tmp_path, spoil):
    observed = filmed(tmp_path, camera_on(sway_degrees=2), spoil=spoil)
    [warning] = [one for one in captured([observed], preview=True).warnings if "hides how" in one]
    first, last = map(int, re.search(r"frames (\d+) to (\d+)", warning).groups())
    assert 6 <= first <= 8 and 15 <= last <= 18


def test_a_bare_wall_is_named(tmp_path):
    observed = filmed(tmp_path, camera_on(sway_degrees=2), spoil=lambda images: images.fill(128))
    assert "hides whether cam01 moves in frames 0 to 23" in captured([observed], preview=True).warnings[0]


def _edited(folder, shades=(50, 50)):
    """From a tripod to a camera in the hand, on another side."""
    still, other = camera_on(), camera_on(sway_degrees=2, start=CENTRE + np.array([2.5, -2, 0.3]))
    camera = replace(still, path=np.concatenate([still.path[:10], other.path[10:]]))
    observed = filmed(folder, camera, seeds=[1] * 10 + [2] * 14)
    for frame, people in enumerate(observed.detections):
        people[0] = replace(people[0], colours=np.full((7, 3), float(shades[frame >= 10])))
    return observed, camera


def test_each_shot_of_an_edited_video_gets_its_own_camera(tmp_path):
    observed, camera = _edited(tmp_path)
    result = captured([observed], preview=True)
    [person] = result.people
    assert "a cut at 0.67 s: 2 shots" in result.warnings[0]
    assert person.motion.timestamps == pytest.approx(TIMES) and (~person.motion.present).sum() == 1
    assert not person.motion.present[9:11].all()
    assert max(pixels_off(result, camera, STAYING, frame) for frame in (0, 8, 11, 23)) < 6
    assert not np.ptp(result.cameras[0].path[:10], axis=0).any()


def test_nobody_is_followed_across_a_cut():
    image = next(open_views(Path(__file__).parents[2] / "demo/videos")[0].frames()).image
    elsewhere = np.ascontiguousarray(pattern(0)[: image.shape[0], : image.shape[1]])
    tracker = Tracker(Estimators(WEIGHTS), Target("body", 1, USUAL), lambda size_px: size_px)
    found = [list(tracker.detect(frame / 30, one, False)) for frame, one in enumerate([image, elsewhere, image])]
    assert found[0] == [0] and 0 not in found[2]


def test_shots_of_different_people_are_not_joined_into_one(tmp_path):
    result = captured([_edited(tmp_path, shades=(10, 90))[0]], preview=True)
    assert [np.flatnonzero(one.motion.present)[[0, -1]].tolist() for one in result.people] == [[10, 23], [0, 9]]


def test_beside_other_cameras_only_the_longest_shot_is_used(tmp_path):
    views = [_edited(tmp_path)[0], seen_by(CAMERAS[:2], STAYING)[1]]
    assert "only its shot from 0.67 to 1.53 s" in captured(views, preview=True).warnings[0]


def test_the_gltf_has_the_moving_camera_with_its_zoom(tmp_path):
    camera = camera_on(sway_degrees=3, travel=(1, 0, 0), zoom=1.3)
    person = Performance(replace(MOTION, timestamps=np.arange(len(MOTION.timestamps)) / RATE), np.zeros((1, 1)), {})
    write_exports(tmp_path, Result([camera], [person], [TIMES], "body", "shape", ["none"], {}, []), ["glb"])
    file = pygltflib.GLTF2().load(tmp_path / "person_0/motion.glb")

    def at_frame_20(channel):
        accessor = file.accessors[file.animations[0].samplers[channel.sampler].output]
        stored = file.bufferViews[accessor.bufferView]
        values = np.frombuffer(file.binary_blob(), np.float32, stored.byteLength // 4, stored.byteOffset)
        return values.reshape(accessor.count, -1)[20]

    quaternion, position, [field_of_view] = map(at_frame_20, file.animations[0].channels[-3:])
    x, y, z = Rotation.from_quat(quaternion).inv().apply(Y_UP @ (CENTRE + 0.5) - position)
    pixel = (np.array(SIZE) - 1) / 2 + SIZE[1] / 2 / np.tan(field_of_view / 2) * np.array([x, -y]) / -z
    assert pixel == pytest.approx(camera.at(20).project(CENTRE + 0.5), abs=0.05)
    assert file.nodes[file.scenes[0].nodes[-1]].camera == 0


def test_a_span_is_fitted_on_the_videos_own_clock(tmp_path):
    views = [view.between(0.4, 0.8) for view in views_of(observe(TIMES, cameras=CAMERAS[:2])[0])]
    assert captured(views, preview=True).people[0].motion.timestamps == pytest.approx(TIMES[6:13], abs=0.01)
    with pytest.raises(InputError, match="the end must be the later"):
        Options(tmp_path, tmp_path, start=2.0, end=1.0)
