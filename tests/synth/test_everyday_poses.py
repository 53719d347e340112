from collections import Counter

import numpy as np
import pytest
import roma
import torch
from generated import bvh_text

from soma.body.flexion import ARMS, flexion, knee_flexion_degrees, tilt_degrees
from soma.body.kinematics import forward_kinematics
from soma.body.skeleton import JOINT, LEFT_ARM
from soma.mocap.library import library_skeleton, load_motion
from soma.model import Soma
from soma.priors.shape import ShapePrior
from synth.sample import poses as poses_module
from synth.sample import postures
from synth.sample.activities import recorded_activities, stands_straight
from synth.sample.arms import left_arm
from synth.sample.everyday import EverydaySampler
from synth.sample.poses import PoseSampler
from synth.sample.postures import Leg, LegLengths, Posture, pose_of, rotation

REST = library_skeleton()
ANKLES = [JOINT["left_ankle"], JOINT["right_ankle"]]


def in_world(posture, rest=REST):
    pose = pose_of(posture, rest)
    pose[0] = rotation("X", 90) @ pose[0]
    return forward_kinematics(rest[:22], pose)


@pytest.fixture(scope="module")
def crowd():
    """The activities, joints and global rotations of people of every shape, and the number of feats. No assets."""
    sampler, rng = PoseSampler(load_motion(None), feat_share=0.22, everyday_share=0.5), np.random.default_rng(0)
    model, prior = Soma.load(np.arange(1)), ShapePrior.load()
    rests = torch.stack([model.rest_joints(prior.sample(rng)[0]) for _ in range(600)])
    feats, with_feat = set(), poses_module.with_feat
    samples = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(poses_module, "with_feat", lambda *arguments: feats.add(len(samples)) or with_feat(*arguments))
        for rest in rests:
            samples.append(sampler.sample(rng, rest))
    poses, activities = zip(*samples, strict=True)
    return np.array(activities), *forward_kinematics(rests[:, :22], torch.stack(poses)), len(feats)


def test_half_of_the_poses_are_everyday_ones_and_the_feats_keep_their_share(crowd):
    activities, _, _, feats = crowd
    counts = Counter(activities)
    assert set(counts) == {"standing", "walking", "running", "sitting", "squatting", "other"}
    assert counts["other"] / len(activities) == pytest.approx(0.5, abs=0.06)
    assert feats / len(activities) == pytest.approx(0.22, abs=0.05)


def test_at_least_15_percent_stand_with_straight_knees(crowd):
    assert stands_straight(crowd[1]).float().mean() > 0.15


def test_people_who_stand_have_both_feet_flat_on_one_floor(crowd):
    activities, joints, rotations, _ = crowd
    standing = activities == "standing"
    assert joints[standing][:, ANKLES, 2].diff().abs().max() < 0.01
    assert tilt_degrees(rotations[standing][:, ANKLES, :, 1]).max() < 1


def test_without_a_share_nobody_is_everyday():
    sampler, rng = PoseSampler(load_motion(None)), np.random.default_rng(0)
    assert {sampler.sample(rng, REST)[1] for _ in range(20)} == {"other"}


@pytest.mark.parametrize("knee_ahead", [0, 0.04])
def test_a_knee_is_bent_as_asked_whatever_the_zero_pose(knee_ahead):
    rest = REST.clone()
    rest[[JOINT["left_knee"], JOINT["right_knee"]], 2] += knee_ahead
    joints, _ = in_world(Posture(Leg(0, 0, 5, 10), Leg(60, 95, 5, 10), planted=False), rest)
    assert knee_flexion_degrees(joints).tolist() == pytest.approx([0, 95], abs=0.1)


def test_squats_have_all_depths_with_the_heels_down():
    rng = np.random.default_rng(0)
    drawn = [postures.squatting(rng, LegLengths.of(REST)) for _ in range(100)]
    joints, rotations = map(torch.stack, zip(*(in_world(one) for one in drawn if one.planted), strict=True))
    assert np.histogram(knee_flexion_degrees(joints)[:, 0], (30, 60, 90, 120, 150))[0].min() > 5
    assert tilt_degrees(rotations[:, ANKLES, :, 1]).max() < 1


@pytest.mark.parametrize(
    ("posture", "speed", "expected"),
    [
        (Posture(Leg(0, 3), Leg(0, 3)), 0, ["standing"]),
        (Posture(Leg(20, 3), Leg(-15, 12), planted=False), 1.3, ["walking"]),
        (Posture(Leg(40, 70), Leg(-20, 20), planted=False), 3.5, ["running"]),
        (Posture(Leg(88, 90), Leg(88, 90)), 0, ["sitting"]),
        (Posture(Leg(80, 115), Leg(80, 115), 30, 35), 0, ["squatting"]),
        (Posture(Leg(0, 3), Leg(85, 3), planted=False), 0, []),
    ],
)
def test_a_frame_is_classified_by_its_geometry(posture, speed, expected):
    found = recorded_activities(in_world(posture)[0][None], np.array([float(speed)]))
    assert [name for name, shows in found.items() if shows[0]] == expected


def test_arms_go_where_their_style_says():
    def arm(style):
        pose = torch.eye(3).repeat(22, 1, 1)
        pose[LEFT_ARM] = left_arm(np.random.default_rng(0), style, REST, pose)
        joints = forward_kinematics(REST[:22], pose)[0]
        return joints[JOINT["left_wrist"]], flexion(joints, ARMS[0]).rad2deg()

    wrist, elbow = arm("hanging")
    assert wrist[1] < 0.05 and elbow < 25
    assert arm("raised")[0][1] > REST[JOINT["head"], 1]
    wrist, elbow = arm("crossed")
    assert wrist[0] < 0 and wrist[2] > 0.12
    wrist, elbow = arm("on hip")
    assert 0.12 < wrist[0] < 0.26 and elbow > 50


def test_the_library_gives_some_of_the_poses_and_they_face_ahead(tmp_path):
    angles = np.zeros((1000, 19, 3))
    angles[:, 0, 2] = 70  # The performer faces sideways,
    angles[:, 2, 2] = 50  # with the chest twisted further than in any made-up posture.
    (tmp_path / "twist.bvh").write_text(bvh_text(angles))
    sampler, rng = EverydaySampler(load_motion(tmp_path)), np.random.default_rng(0)
    poses = torch.stack([sampler.sample(rng, REST, "standing") for _ in range(60)])
    twists = roma.rotmat_to_rotvec(poses[:, [JOINT[f"spine{n}"] for n in (1, 2, 3)]])[..., 1].sum(1).rad2deg()
    assert 8 < (twists.abs() > 35).sum() < 30
    assert poses[:, 0, 0, 0].min() > 0.95
