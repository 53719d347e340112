"""A calibration's world, whichever way up it is: the result keeps it, and the exports stand on their floor."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh
from exact import CAMERAS, MOTION, WEIGHTS, captured, fitted, observe, views_of
from generated import contents
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fit import api
from fit.calibrate.adapting import adapt
from fit.export.world import in_export_world, moved_camera, moved_motion
from fit.inputs.calibration.pairing import pair_calibration
from fit.inputs.footage.views import View
from fit.result import save_result
from soma.formats.camera_file import write_cameras

FRAMES = slice(0, None, 6)
LIMBS = slice(5, 17)


def rigid(degrees=(0, 0, 0), shift=(0, 0, 0)):
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift
    return transform


def calibration_of(folder, stated, filming):
    write_cameras(folder / "rig.toml", stated)
    return pair_calibration(folder / "rig.toml", [View(one.name, folder, one.size, 1) for one in filming])


def previewed(folder, T_file_true, cameras=CAMERAS, motion=MOTION):
    observations, _ = observe(FRAMES, cameras=cameras, truth=motion.parameters.frame(FRAMES), pose_error=0.02)
    calibration = calibration_of(folder, [moved_camera(one, T_file_true) for one in cameras], cameras)
    return captured(views_of(observations), calibration=calibration, preview=True)


@pytest.mark.parametrize(
    ("world", "up"), [(rigid((180, 0, 0)), "-Z"), (rigid((-90, 0, 0)), "Y"), (rigid((0, 90, 0)), "X")]
)
def test_an_axis_that_points_up_from_the_floor_is_turned_to_z_exactly(tmp_path, world, up):
    result = previewed(tmp_path, world)
    kept = result.people[0].motion.keypoints - moved_motion(MOTION, world).keypoints[FRAMES]
    assert np.linalg.norm(kept[:, LIMBS], axis=-1).mean() < 0.06
    assert result.T_export_world @ world == pytest.approx(np.eye(4), abs=1e-9)
    assert f"Z is not up in the world of rig.toml, but {up}:" in " ".join(result.warnings)


def test_one_camera_in_a_world_with_z_down_is_not_taken_to_be_upside_down(tmp_path):
    world = rigid((180, 0, 0))
    result = previewed(tmp_path, world, CAMERAS[:1])
    assert result.cameras[0].rotation == pytest.approx(moved_camera(CAMERAS[0], world).rotation, abs=1e-6)
    assert result.T_export_world[2, 2] == -1


FIRST_CAMERA = np.vstack([np.column_stack([CAMERAS[0].rotation, CAMERAS[0].translation]), [0, 0, 0, 1]])


@pytest.mark.parametrize(
    "world",
    [rigid(shift=(0, 0, -0.8)), rigid((90, 0, 0), (0.3, 1.2, 2)), rigid((25, 0, 0)), FIRST_CAMERA],
    ids=["a board on a table", "a board on a wall", "tilted", "the first camera's"],
)
def test_any_other_world_is_stood_on_the_persons_floor(tmp_path, world):
    result = previewed(tmp_path, world)
    heights = in_export_world(result).people[0].motion.keypoints[..., 2]
    assert np.abs(heights - MOTION.keypoints[FRAMES, :, 2])[:, LIMBS].mean() < 0.06
    assert (result.T_export_world @ world)[2, 2] > np.cos(np.radians(4))
    assert "motion.npz and cameras.toml keep that world" in " ".join(result.warnings)


@pytest.mark.parametrize(("pitch", "lowest"), [(0, 0.02), (0, 0.3), (-90, 0.03)], ids=["standing", "on a box", "lying"])
def test_a_world_with_z_up_and_its_floor_at_zero_is_left_alone(tmp_path, pitch, lowest):
    motion = moved_motion(MOTION, rigid((pitch, 0, 0), (0, 0.8 * pitch / 90, 0)))
    motion.parameters.translation[:, 2] += torch.tensor(lowest - motion.keypoints[..., 2].min(1))
    result = previewed(tmp_path, np.eye(4), motion=motion)
    assert np.array_equal(result.T_export_world, np.eye(4))


def test_the_solver_plants_the_feet_along_the_files_vertical():
    world, frames = rigid((-90, 0, 0)), slice(0, 12, 2)
    observations, _ = observe(frames, pose_error=0.1)
    result = fitted(observations, [moved_camera(one, world) for one in CAMERAS])
    errors = in_export_world(result).people[0].motion.keypoints - MOTION.keypoints[frames]
    assert np.linalg.norm(errors[:, :23], axis=-1).mean() < 0.005


def test_a_close_up_is_turned_and_not_lifted(tmp_path):
    world = rigid((180, 0, 0))
    observations, _ = observe(FRAMES, parts=("face",), pose_error=0.02)
    result = fitted(observations, [moved_camera(one, world) for one in CAMERAS], preview=True)
    assert result.T_export_world @ world == pytest.approx(np.eye(4), abs=1e-9)


def numbers_in(text):
    words = text.decode().replace(",", " ").split()
    return [float(word) for word in words if word.lstrip("-").replace(".", "", 1).isdigit()]


def test_a_stored_result_exports_as_its_upright_twin_does(result, tmp_path):
    world = rigid((130, -40, 20), (1, -2, 0.7))
    person = replace(result.people[0], motion=moved_motion(result.people[0].motion, world))
    cameras = [moved_camera(one, world) for one in result.cameras]
    tilted = replace(result, cameras=cameras, people=[person], T_export_world=np.linalg.inv(world))
    for name, one in (("upright", result), ("tilted", tilted)):
        (tmp_path / name).mkdir()
        save_result(tmp_path / name, one)
        api.export(tmp_path / name, "glb", "bvh", "trc", "angles", "meshes", "report")

    ours, theirs = contents(tmp_path / "tilted"), contents(tmp_path / "upright")
    for name, slack in (("motion.trc", 1e-4), ("motion.bvh", 0.01), ("angles.csv", 0.02)):
        assert numbers_in(ours[f"person_0/{name}"]) == pytest.approx(numbers_in(theirs[f"person_0/{name}"]), abs=slack)
    meshes = [trimesh.load(tmp_path / name / "person_0/meshes/000020.ply") for name in ("tilted", "upright")]
    assert meshes[0].bounds == pytest.approx(meshes[1].bounds, abs=1e-4)
    centres = [
        json.loads(files["report.html"].split(b'"centre": ')[1].split(b"]")[0] + b"]") for files in (ours, theirs)
    ]
    assert centres[0] == pytest.approx(centres[1], abs=1e-4)
    stored = api.load(tmp_path / "tilted")
    assert np.allclose(stored.people[0].motion.keypoints, person.motion.keypoints, equal_nan=True)
    assert np.array_equal(stored.T_export_world, tilted.T_export_world)


def test_a_summary_without_a_transform_exports_in_its_own_world(result, tmp_path):
    save_result(tmp_path, result)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"T_export_world": np.ones((4, 4)).tolist()}))
    with pytest.raises(api.InputError, match="is damaged"):
        api.load(tmp_path)
    del summary["T_export_world"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert np.array_equal(api.load(tmp_path).T_export_world, np.eye(4))


@given(st.tuples(*[st.floats(-180, 180)] * 3), st.tuples(*[st.floats(-5, 5)] * 3))
def test_a_moved_camera_sees_a_moved_person_as_before(degrees, shift):
    world = rigid(degrees, shift)
    path = np.stack([np.column_stack([one.rotation, one.translation]) for one in CAMERAS])
    camera, motion = replace(CAMERAS[0], path=path), moved_motion(MOTION, world)
    joints, moved_joints = api.mesh(MOTION, 2).joints, api.mesh(motion, 2).joints
    for before, after in ((joints, moved_joints), (MOTION.keypoints[2], motion.keypoints[2])):
        assert moved_camera(camera, world).at(2).project(after) == pytest.approx(camera.at(2).project(before), abs=0.01)


def adapted(folder, factor, cameras=CAMERAS, height=None):
    """The rig is scaled, and the pictures are not."""
    observations, _ = observe(slice(0, None, 12), cameras=cameras, pose_error=0.02)
    calibration = calibration_of(folder, [one.in_world_scaled(factor) for one in cameras], cameras)
    found = adapt(calibration, observations, [one.name for one in cameras], WEIGHTS, height)
    size = np.linalg.norm(found.cameras[0].position) / np.linalg.norm(cameras[0].position)
    return size, found.unit_known, found.warnings


@pytest.mark.parametrize("units_a_metre", [1, 100, 1000])
@pytest.mark.parametrize("size", [0.5, 0.58, 1.2])
def test_a_child_in_a_metric_rig_keeps_their_size(tmp_path, size, units_a_metre):
    found, known, warnings = adapted(tmp_path, size * units_a_metre)
    assert known and found == pytest.approx(size)
    assert ["a child" in warning for warning in warnings] == ([True] if size < 1 else [])


@pytest.mark.parametrize(("factor", "height"), [(1 / 0.0254, None), (0.5, 1.7)], ids=["inches", "a stated height"])
def test_an_adult_in_another_unit_is_not_taken_for_a_child(tmp_path, factor, height):
    found, known, warnings = adapted(tmp_path, factor, height=height)
    assert not known and found == pytest.approx(1, abs=0.15) and "is not in metres" in warnings[0]


@pytest.mark.parametrize("units_a_metre", [1, 100, 1000])
def test_a_lone_cameras_unit_comes_from_its_distance(tmp_path, units_a_metre):
    assert adapted(tmp_path, units_a_metre, CAMERAS[:1])[0] == pytest.approx(1)
