"""The pose and the path in AMASS's layout. SMPL-X is gated, so our template's skeleton stands in for its joints."""

import numpy as np
import pytest
import roma
import torch
from characters import LIMBS, degrees_between, random_motion, small_model

from fit.export.amass import write_amass
from soma.body.kinematics import forward_kinematics
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT
from soma.mocap.amass import read_amass

PIECES = {"root_orient": 3, "pose_body": 63, "pose_jaw": 3, "pose_eye": 6, "pose_hand": 90}


def exported(folder, motion):
    write_amass(folder / "amass.npz", motion, "body")
    return dict(np.load(folder / "amass.npz", allow_pickle=False))


def test_it_has_the_arrays_of_amass_for_smplx_and_holds_the_pose_through_a_gap(tmp_path, result):
    motion = result.people[0].motion
    file = exported(tmp_path, motion)
    assert (file["surface_model_type"], file["gender"], file["mocap_frame_rate"]) == ("smplx", "neutral", 24)
    assert file["betas"].tolist() == [0] * 16 and file["num_betas"] == 16
    assert {name: file[name].shape for name in PIECES} == {name: (30, width) for name, width in PIECES.items()}
    assert (file["poses"] == np.hstack([file[name] for name in PIECES])).all()
    assert (file["present"] == motion.present).all() and (file["poses"][10:13] == file["poses"][9]).all()
    assert read_amass(tmp_path / "amass.npz").frame_rate == 24


def test_on_a_skeleton_with_bent_limbs_they_point_as_the_persons_and_the_pelvis_takes_their_path(tmp_path):
    motion = random_motion(0)
    person = motion.parameters
    file = exported(tmp_path, motion)
    in_our_order = np.hstack([file[name] for name in ("root_orient", "pose_body", "pose_hand", "pose_eye")])
    rotations = roma.rotvec_to_rotmat(torch.from_numpy(in_our_order).float().reshape(-1, 54, 3))
    theirs, _ = forward_kinematics(small_model().joint_template, rotations)
    ours, _ = forward_kinematics(small_model().rest_joints(person.identity), person.rotations)
    for start, end in LIMBS:
        limbs = [(joints[:, JOINT[end]] - joints[:, JOINT[start]]).numpy() for joints in (theirs, ours)]
        assert degrees_between(*limbs).max() < 0.01
    assert file["pelvis_height"] == pytest.approx(0.96, abs=0.02)
    smplx_pelvis = [0.003, -0.351, 0.012]
    assert file["trans"] + smplx_pelvis == pytest.approx(person.translation.numpy(), abs=1e-5)


def test_the_hands_the_eyes_and_the_jaw_are_in_smplxs_places(tmp_path):
    motion = random_motion(1)
    poses = exported(tmp_path, motion)["poses"].reshape(-1, 55, 3)
    ours = roma.rotmat_to_rotvec(motion.parameters.rotations).numpy()
    in_smplx = {"left_eye": 23, "right_eye": 24, "left_index1": 25, "left_pinky1": 31, "right_thumb3": 54}
    for joint, index in in_smplx.items():
        assert poses[:, index] == pytest.approx(ours[:, JOINT[joint]], abs=1e-5)
    jaw_open = motion.parameters.expression[:, EXPRESSION_NAMES.index("jawOpen")].numpy()
    assert poses[:, 22] == pytest.approx(np.outer(jaw_open, [0.415, 0, 0]), abs=1e-5)
