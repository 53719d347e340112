"""The files that we write and read back, and the priors that we ship."""

import tomllib

import numpy as np
import pytest
import roma
import torch
from generated import DEMO
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from soma.errors import InputError
from soma.formats.camera_file import read_cameras, write_cameras
from soma.formats.dataset import Dataset
from soma.formats.motion import MOTION_FILE, Motion
from soma.geometry.cameras import Camera, intrinsics
from soma.model import MODEL_VERSION
from soma.network.landmark_network import LandmarkNetwork
from soma.priors.kinds import KINDS, load_prior
from soma.priors.pose import PriorSpec
from soma.runtime.storage import SHIPPED, atomic, read_arrays, write_arrays, write_weights


@given(st.text(min_size=1) | st.just("metadata"), st.integers(0, 1000), st.tuples(*[st.integers(1, 8000)] * 2))
def test_cameras_round_trip_under_any_name(tmp_path_factory, name, seed, size):
    path = tmp_path_factory.getbasetemp() / "cameras.toml"
    rng = np.random.default_rng(seed)
    camera = Camera(
        size, intrinsics(900.0, size), Rotation.from_rotvec(rng.normal(size=3)).as_matrix(), rng.normal(size=3), name
    )
    write_cameras(path, [camera])
    [again] = read_cameras(path)
    assert (again.name, again.size) == (name, size)
    assert np.allclose(again.project(np.eye(3)), camera.project(np.eye(3)))
    keys = {"name", "size", "matrix", "distortions", "rotation", "translation", "fisheye", "time_offset"}
    assert tomllib.loads(path.read_text("utf-8"))["cam_01"].keys() == keys


def test_motion_round_trips_without_pickles(tmp_path):
    Motion.load(DEMO / "truth" / MOTION_FILE).save(tmp_path / MOTION_FILE)
    first, second = (dict(np.load(root / MOTION_FILE, allow_pickle=False)) for root in (DEMO / "truth", tmp_path))
    assert first["format_version"] == first["model_version"] == 1  # So saving it also migrates it.
    first |= {"format_version": 2, "model_version": 2, "skeleton_identity": np.zeros(3)}
    assert set(first) == set(second) >= {"format_version", "timestamps", "keypoints", "keypoint_names", "confidence"}
    for name in first:
        assert (
            (first[name] == second[name]).all()
            if "names" in name
            else np.allclose(first[name], second[name], atol=1e-4)
        )


def test_a_newer_format_or_a_pickle_is_refused(tmp_path):
    write_arrays(tmp_path / "new.npz", 7, {})
    with pytest.raises(InputError, match=r"new\.npz: format version 7 is newer"):
        read_arrays(tmp_path / "new.npz", 1)
    np.savez(tmp_path / "pickled.npz", format_version=1, value=np.array([{}]))
    with pytest.raises(InputError, match=r"pickled\.npz: not a readable"):
        read_arrays(tmp_path / "pickled.npz", 1)


@pytest.mark.parametrize(
    ("version", "cause"),
    [(MODEL_VERSION + 1, "is newer than this release has"), ("2", "not a version"), ([1, 1], "not a version")],
)
def test_a_motion_of_a_newer_model_is_refused(tmp_path, version, cause):
    np.savez(tmp_path / "motion.npz", **dict(np.load(DEMO / "truth" / MOTION_FILE)) | {"model_version": version})
    with pytest.raises(InputError, match=rf"motion\.npz: .*{cause}"):
        Motion.load(tmp_path / "motion.npz")


def test_weights_of_the_wrong_kind_are_named(tmp_path):
    write_weights(tmp_path / "other.safetensors", 1, {"colour": "red"}, {"x": torch.zeros(1)})
    (tmp_path / "junk.safetensors").write_text("junk")
    for load in (LandmarkNetwork.load, load_prior):
        for name, cause in (("other", "does not hold"), ("junk", "not a readable"), ("absent", "no such file")):
            with pytest.raises(InputError, match=f"{name}.safetensors: {cause}"):
                load(tmp_path / f"{name}.safetensors")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "result").write_text("old")
    with pytest.raises(OSError, match="result") as caught, atomic(tmp_path / "result") as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert caught.value.filename == str(tmp_path / "result")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_dataset_never_mixes_recipes_or_takes_over_a_folder(tmp_path):
    Dataset.create(tmp_path / "ours", "body", {"seed": 0})
    with pytest.raises(InputError, match=r"other settings \(seed=0\)"):
        Dataset.create(tmp_path / "ours", "body", {"seed": 1})
    with pytest.raises(InputError, match="is not empty"):
        Dataset.create(tmp_path, "body", {"seed": 0})


@pytest.mark.parametrize("kind", KINDS)
def test_the_shipped_priors_prefer_real_motion_to_broken_joints(kind):
    prior = load_prior(SHIPPED / PriorSpec(kind=kind).file_name)
    poses = Motion.load(DEMO / "truth" / MOTION_FILE).parameters.rotations[:, :22]
    backward_knee = poses.clone()
    turned = poses.clone()
    backward_knee[:, 4] = roma.rotvec_to_rotmat(torch.tensor([-1.0, 0, 0]))
    turned[:, 0] = torch.eye(3)
    assert (prior.energy(poses) < prior.energy(backward_knee) - 3).all()
    assert torch.equal(prior.energy(turned), prior.energy(poses))
