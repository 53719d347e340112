"""Removing a capture system's constant errors of posture."""

import numpy as np
import pytest
import roma
import torch
from generated import bvh_text

from soma.body.flexion import ARMS, flexion, knee_flexion_degrees, tilt_degrees
from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import JOINT
from soma.mocap.library import library_skeleton, load_motion

REST = library_skeleton()[:22]
ANKLES = [JOINT["left_ankle"], JOINT["right_ankle"]]


def performance(knees, elbow=10, reach=0):
    """A frame for each knee flexion, on flat feet that are `reach` degrees ahead of the hips, with hanging arms."""
    knees = np.asarray(knees, float)
    angles = np.zeros((len(knees), 19, 3))
    for hip in (13, 16):
        angles[:, hip : hip + 3, 1] = np.stack([-knees / 2 - reach, knees, reach - knees / 2], 1)
    angles[:, [6, 10], 0] = -85, 85
    angles[:, [7, 11], 2] = -elbow, elbow
    return angles


def load(folder, clips, scheme="daz"):
    """Each clip's joints in the world, and their global rotations."""
    for name, angles in clips.items():
        (folder / f"{name}.bvh").write_text(bvh_text(angles, scheme))
    motion = load_motion(folder)
    joints, rotations = forward_kinematics(REST, roma.rotvec_to_rotmat(torch.tensor(motion.poses)))
    joints = joints + torch.tensor(motion.paths)[:, None]
    return {name: (joints[motion.frames(n)], rotations[motion.frames(n)]) for n, name in enumerate(motion.names)}


def knees(clip):
    return knee_flexion_degrees(clip[0])[:, 0].tolist()


def test_each_performers_limbs_straighten_and_deep_flexion_stays_deep(tmp_path):
    clips = load(tmp_path, {"a_1": performance([16] * 20 + [140], 35), "b_1": performance([28] * 20 + [140], 45)})
    for clip in clips.values():
        assert knees(clip)[0] == pytest.approx(2, abs=1) and knees(clip)[-1] > 137
        assert flexion(clip[0], ARMS[1]).rad2deg().max() < 10


def test_straightening_leaves_the_feet_where_they_were_and_flat(tmp_path):
    angles = performance([25] * 20 + [60, 100])
    [(joints, rotations)] = load(tmp_path, {"a_1": angles}).values()
    (tmp_path / "a_1.bvh").unlink()
    [(recorded, _)] = load(tmp_path, {"too_brief_to_correct": angles[-3:]}).values()
    assert (knee_flexion_degrees(recorded) - knee_flexion_degrees(joints[-3:])).min() > 8
    assert torch.allclose(joints[-3:, ANKLES], recorded[:, ANKLES], atol=0.002)
    assert tilt_degrees(rotations[:, [*ANKLES, JOINT["pelvis"], JOINT["spine3"]], :, 1]).max() < 0.5


def test_a_knee_straightens_at_heel_strike_too(tmp_path):
    clips = load(tmp_path, {"a_stand": performance([15] * 20), "a_step": performance([27] * 20, reach=20)})
    assert max(knees(clips["a_stand"]) + knees(clips["a_step"])) < 5


def test_a_library_whose_limbs_straighten_is_left_alone_beside_one_whose_limbs_do_not(tmp_path):
    sound = {"a_1": performance([4] * 20), "b_1": performance([5] * 20), "runner_1": performance([20] * 20)}
    load(tmp_path, sound, "mixamo")
    clips = load(tmp_path, {f"{name}_1": performance([20] * 20) for name in "cdef"})
    assert [knees(clips[name])[0] for name in (*sound, "c_1")] == pytest.approx([4, 5, 20, 2], abs=0.1)


def test_a_performer_who_only_crouches_or_sits_is_left_alone(tmp_path):
    clips = {
        "a_1": performance([20] * 20),
        "crouch_1": performance([70] * 20),
        "sit_1": performance([30] * 20, reach=70),
    }
    found = load(tmp_path, clips)
    assert [knees(found[name])[0] for name in clips] == pytest.approx([2, 70, 30], abs=0.1)


def test_a_constant_tilt_goes_and_a_nod_stays(tmp_path):
    angles = performance([4] * 21)
    angles[:, [0, 1, 13, 16], 1] += 20, -20, -20, -20  # The pelvis alone is tilted.
    angles[:, [4, 15], 1] += -15, 12  # So are the head and a foot.
    angles[-1, 4, 1] += 30
    [(_, rotations)] = load(tmp_path, {"a_1": angles}).values()
    tilts = tilt_degrees(rotations[:, [JOINT["pelvis"], JOINT["left_ankle"], JOINT["head"]], :, 1])
    assert tilts[0].max() < 0.5 and tilts[-1, 2] == pytest.approx(30, abs=0.5)


def test_collars_do_not_slump_with_hanging_arms(tmp_path):
    angles = performance([4] * 21)
    angles[:-1, [5, 6], 0] += -32, 32
    [(joints, rotations)] = load(tmp_path, {"a_1": angles}).values()
    assert tilt_degrees(rotations[0, JOINT["left_collar"], :, 1]) < 13
    assert tilt_degrees(joints[0, JOINT["left_shoulder"]] - joints[0, JOINT["left_elbow"]]) == pytest.approx(5, abs=0.1)
