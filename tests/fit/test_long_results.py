"""A long result is saved, loaded and exported a piece at a time, and the pieces join up."""

import json
from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from exact import CAMERAS, MOTION
from moving import frames_of, result_of

from fit.biomechanics.angles import joint_angles
from fit.export.openpose import write_openpose
from soma.body.names import KEYPOINT
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera

FRAMES = 1100
SOURCES = np.arange(FRAMES) % len(MOTION.timestamps)
LONG = frames_of(MOTION, SOURCES, rate=24)


def lengths_passed_to(monkeypatch, owner, name):
    """The length of the last argument, in each call from now on."""
    function, lengths = getattr(owner, name), []

    def counted(*arguments):
        lengths.append(len(arguments[-1]))
        return function(*arguments)

    monkeypatch.setattr(owner, name, counted)
    return lengths


def test_rotations_are_converted_in_pieces(tmp_path, monkeypatch):
    saving = lengths_passed_to(monkeypatch, roma, "rotmat_to_rotvec")
    loading = lengths_passed_to(monkeypatch, roma, "rotvec_to_rotmat")
    LONG.save(tmp_path / "motion.npz")
    loaded = Motion.load(tmp_path / "motion.npz")
    assert saving == loading == [1024, FRAMES - 1024]
    assert torch.allclose(loaded.parameters.rotations, LONG.parameters.rotations, atol=1e-5)
    assert torch.equal(loaded.parameters.translation, LONG.parameters.translation)


def test_each_piece_has_its_own_frames_angles():
    short = joint_angles(MOTION)
    for name, values in joint_angles(LONG).items():
        assert np.abs(values - short[name][SOURCES]).max() < 0.001


def test_openpose_files_are_projected_in_pieces_through_a_camera_that_moves(tmp_path, monkeypatch):
    path = np.tile(np.column_stack([CAMERAS[0].rotation, CAMERAS[0].translation]), (FRAMES, 1, 1))
    path[:, 0, 3] += np.linspace(0, 0.2, FRAMES)
    camera = replace(CAMERAS[0], path=path)
    projected = lengths_passed_to(monkeypatch, Camera, "project")
    write_openpose(tmp_path, result_of(LONG, camera))
    assert projected == [512, 512, FRAMES - 1024]
    files = sorted((tmp_path / f"{camera.name}_json").iterdir())
    assert len(files) == FRAMES
    for frame in (0, 511, 512, FRAMES - 1):
        [person] = json.loads(files[frame].read_text())["people"]
        wrist = camera.at(frame).project(LONG.keypoints[frame, KEYPOINT["right_wrist"]])
        assert person["pose_keypoints_2d"][12:14] == pytest.approx(wrist, abs=0.01)
