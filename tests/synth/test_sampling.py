from dataclasses import replace

import numpy as np
import pytest
import roma
import torch
from scipy.spatial import KDTree

from soma.body.hand_poses import left_hand_pose, whole_pose
from soma.body.names import ARKIT_NAMES
from soma.body.skeleton import FINGERS, HAND_JOINTS, JOINT
from soma.formats.dataset import Segment
from soma.geometry.cameras import Camera, intrinsics
from soma.landmarks.points import PointModel, point_set
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Parameters
from soma.runtime.configs import compose_config
from synth.assets.library import load_library
from synth.body import body
from synth.config import RenderConfig
from synth.sample.collisions import passes_through_itself
from synth.sample.faces import sample_expression, sample_grin
from synth.sample.fingers import finger_chains, fingers_cross
from synth.sample.framing import hidden, veiled
from synth.sample.hands import sample_fist, sample_hand
from synth.sample.meeting import with_hands_meeting
from synth.sample.person import sample_person
from synth.sample.poses import PoseSampler, poses_from_prior, rarity_weights
from synth.sample.solids import unit
from synth.scene import Strands
from synth.stills import StillSampler, key_points


def whole(poses):
    return whole_pose(poses, *[torch.eye(3).repeat(15, 1, 1)] * 2)


def test_rare_poses_are_drawn_more_often():
    poses = np.random.default_rng(0).normal(0, 0.05, (1000, 22, 3))
    poses[::50] *= 10
    assert rarity_weights(poses)[::50].sum() > 3 * 0.02


def test_an_arm_through_the_chest_is_caught_and_never_sampled(assets):
    joints = body().joints[:22].copy()
    assert not passes_through_itself(joints)
    joints[JOINT["left_wrist"]] = joints[JOINT["spine2"]]
    assert passes_through_itself(joints)
    sampler, rng = PoseSampler(load_library(assets).motion), np.random.default_rng(0)
    poses = torch.stack([sampler.sample(rng, torch.tensor(body().joints))[0] for _ in range(60)])
    posed = body().points(Parameters(torch.zeros(IDENTITY_SIZE), whole(poses), torch.zeros(60, 3)))
    assert not any(passes_through_itself(one[:22].numpy()) for one in posed.joints)


def test_feats_split_the_legs_and_bring_the_knees_to_the_chest(assets):
    def reach(share):
        sampler, rng = PoseSampler(load_library(assets).motion, share), np.random.default_rng(0)
        poses = torch.stack([sampler.sample(rng, torch.tensor(body().joints))[0] for _ in range(100)])
        joints = body().points(Parameters(torch.zeros(IDENTITY_SIZE), whole(poses), torch.zeros(100, 3))).joints
        knees, neck = joints[:, [JOINT["left_knee"], JOINT["right_knee"]]], joints[:, [JOINT["neck"]]]
        apart, tucked = knees.diff(dim=1).norm(dim=-1) > 0.7, (knees - neck).norm(dim=-1).amax(1) < 0.45
        return np.array([apart.sum(), tucked.sum()])

    assert (reach(1.0) > 2 * reach(0.0) + 4).all()


def config(name, *overrides):
    return compose_config("render", RenderConfig, [f"dataset={name}", "out=unused", *overrides]).dataset


@pytest.fixture(scope="module")
def crowd():
    """Made with no assets."""
    settings, library = config("body_quick", "dataset.texture_size=32", "dataset.strands=50"), load_library(None)
    return [sample_person(np.random.default_rng(seed), library, settings) for seed in range(300)]


def test_everyone_is_dressed_and_children_wear_a_shirt(crowd):
    assert sum(person.traits["age"] < 18 for person in crowd) > 20
    for traits in (person.traits for person in crowd):
        wears = set(traits["wears"])
        if traits["age"] < 18:
            assert "shirt" in wears and wears & {"trousers", "shorts", "gym shorts"}
        assert wears & {"trousers", "shorts", "gym shorts", "tight shorts", "leggings"}
        assert wears & {"shirt", "sports top", "leotard"} or traits["sex"] == "male"


def test_sportswear_is_common(crowd):
    for kind in ("gym shorts", "tight shorts", "leggings", "sports top", "bare chest", "markers", "socks", "mask"):
        assert sum(kind in person.traits["wears"] for person in crowd) >= 6, kind


def test_people_vary_with_no_assets(crowd):
    worn = {kind for person in crowd for kind in person.traits["wears"]}
    assert worn >= {"skirt", "dress", "shoes", "glasses", "hat", "mask", "gloves", "watch", "prosthesis", "beard"}
    assert {person.traits["sex"] for person in crowd} == {"female", "male", "ungendered"}
    for trait, low, high in (("age", 8, 75), ("height", 1.3, 1.85), ("skin_tone", 0.05, 0.9)):
        values = [person.traits[trait] for person in crowd]
        assert min(values) < low and max(values) > high


def test_poses_from_the_prior_vary_and_stand_upright():
    poses = poses_from_prior(lambda size: np.random.default_rng(0).standard_normal((200, size)))
    joints = body().points(Parameters(torch.zeros(IDENTITY_SIZE), whole(poses), torch.zeros(200, 3))).joints
    assert (joints[:, JOINT["head"], 2] > joints[:, JOINT["left_ankle"], 2] + 0.5).float().mean() > 0.9
    assert joints[:, JOINT["left_wrist"]].std(0).min() > 0.05


def test_finger_chains_follow_the_model_on_any_body():
    rng, library = np.random.default_rng(0), load_library(None)
    hand, identity = sample_hand(rng, library), torch.tensor(rng.normal(0, 0.7, IDENTITY_SIZE), dtype=torch.float32)
    rest, posed = (
        PointModel(point_set("left_hand"))(Parameters(identity, pose, torch.zeros(3)))
        for pose in (torch.eye(3).repeat(54, 1, 1), whole_pose(torch.eye(3).repeat(22, 1, 1), hand, hand))
    )
    chains = finger_chains(rest.joints, hand) + rest.joints[JOINT["left_wrist"]]
    tips = posed.vertices[point_set("left_hand").places([f"left_hand_{tip}" for tip in (8, 12, 20, 16, 4)])]
    assert torch.allclose(chains[:, :3].flatten(0, 1), posed.joints[HAND_JOINTS["left"]], atol=1e-5)
    assert (chains[:, 3] - tips).norm(dim=1).max() < 0.004


def test_fingers_that_cross_are_caught_and_never_sampled():
    values = torch.zeros(21)
    assert not fingers_cross(left_hand_pose(torch.tensor(body().joints), values))
    values[15], values[16] = 2.8, 3.0  # The index and the middle finger, toward each other.
    assert fingers_cross(left_hand_pose(torch.tensor(body().joints), values))
    rng, library = np.random.default_rng(0), load_library(None)
    assert not any(fingers_cross(sample_hand(rng, library)) for _ in range(100))


def test_strong_expressions_are_drawn_more_often():
    frames = np.zeros((10, 52), np.float32)
    weak, strong = ARKIT_NAMES.index("jawForward"), ARKIT_NAMES.index("mouthShrugUpper")
    frames[:9, weak], frames[9, [strong, 0, 1, 2, 3]] = 0.1, 1
    library, rng = replace(load_library(None), expressions=[frames]), np.random.default_rng(0)
    drawn = torch.stack([sample_expression(rng, library) for _ in range(400)])
    assert (drawn[:, strong] > 0.55).float().mean() > 0.2  # Drawn evenly, it would be 0.035.
    for name in ("tongueOut", "eyeBlinkLeft"):
        assert 0.03 < (drawn[:, ARKIT_NAMES.index(name)] > 0.5).float().mean() < 0.3


def test_a_lock_of_hair_veils_only_what_is_behind_it():
    camera = Camera((64, 64), intrinsics(64.0, (64, 64)), np.eye(3), np.zeros(3))
    lock = np.linspace([0, -0.05, 1], [0, 0.05, 1], 8) + np.random.default_rng(0).normal(0, 0.002, (40, 1, 3))
    hair = [Strands(lock, np.full(8, 1e-3), np.zeros((40, 3)), Segment.HAIR)]
    assert veiled(camera, np.array([[0, 0, 1.1], [0, 0, 0.9], [0.03, 0, 1.1]]), hair).tolist() == [True, False, False]


@pytest.mark.parametrize("name", ["body_quick", "face_quick", "hand_quick"])
def test_three_quarters_of_the_subject_stay_in_view_among_furniture(assets, name):
    crowded = [f"dataset.{one}_share=1" for one in ("room", "clutter")]
    settings = config(name, *crowded, "dataset.empty_share=0", "dataset.waist_up_share=0", "dataset.texture_size=32")
    sampler, shares = StillSampler(settings, load_library(assets), seed=0), []
    for still, _ in map(sampler.sample, range(60)):
        points = key_points(still.subject.posed, settings.part)
        furniture = [thing for thing in still.scene.things if thing.segment == Segment.SURROUNDINGS]
        pixels = still.camera.project(points)
        assert ((pixels > 0) & (pixels < still.camera.size)).all()
        shares.append(hidden(still.camera, points, furniture).mean())
    assert max(shares) <= 0.25
    assert max(shares) > 0 or name == "hand_quick"  # Its camera is so near that furniture seldom comes between.


def test_a_waist_up_view_keeps_the_head_and_loses_the_feet(assets):
    shares = ["dataset.waist_up_share=1", "dataset.feat_share=0", "dataset.empty_share=0"]
    sampler = StillSampler(config("body_quick", *shares, "dataset.texture_size=32"), load_library(assets), seed=0)
    inside = []
    for still, _ in map(sampler.sample, range(20)):
        pixels = still.camera.project(still.subject.posed.joints[[JOINT["head"], JOINT["left_ankle"]]])
        inside.append(((pixels > 0) & (pixels < still.camera.size)).all(1))
    heads, feet = np.mean(inside, 0)
    assert heads == 1 and feet < 0.6


def test_a_view_of_the_eyes_has_both_and_loses_the_chin(assets):
    sampler = StillSampler(config("eyes", "dataset.texture_size=32"), load_library(assets), seed=0)
    inside = []
    for still, _ in map(sampler.sample, range(12)):
        pixels = still.camera.project(body().keypoints(still.subject.posed.vertices, ("face_36", "face_45", "face_8")))
        assert still.camera.size == (160, 88)
        inside.append(((pixels > 0) & (pixels < still.camera.size)).all(1))
    assert np.mean(inside, 0).tolist() == [1, 1, 0]


def test_hands_that_meet_are_close_but_seldom_inside_each_other():
    rng, library, skin = np.random.default_rng(0), load_library(None), body().is_skin
    left, right = (skin & (body().share(f"{side}_wrist") > 0.9) for side in ("left", "right"))
    gaps, depths, contacts = [], [], []
    for _ in range(40):
        pose = whole_pose(torch.eye(3).repeat(22, 1, 1), *(sample_hand(rng, library) for _ in range(2)))
        posed = body().pose(
            Parameters(body().mean.identity, with_hands_meeting(rng, body().mean, pose), torch.zeros(3))
        )
        distances, nearest = KDTree(posed.vertices[right]).query(posed.vertices[left])
        outward = ((posed.vertices[left] - posed.vertices[right][nearest]) * posed.normals[right][nearest]).sum(1)
        gaps.append(distances.min())
        contacts.append((distances < 0.02).mean())
        depths.append(-outward[distances < 0.015].min(initial=0))
        assert posed.joints[JOINT["left_wrist"], 2] > posed.joints[JOINT["spine3"], 2] + 0.05
    assert np.median(gaps) < 0.008 and max(gaps) < 0.07
    assert np.quantile(depths, 0.8) < 0.008
    assert np.mean(contacts) > 0.09  # Without the pairs that lie flat on each other: 0.06.


def _met(count, **shares):
    rng, library = np.random.default_rng(0), load_library(None)
    for _ in range(count):
        pose = whole_pose(torch.eye(3).repeat(22, 1, 1), *(sample_hand(rng, library) for _ in range(2)))
        met = with_hands_meeting(rng, body().mean, pose, **shares)
        yield body().pose(Parameters(body().mean.identity, met, torch.zeros(3)))


def test_hands_that_cross_lie_wrist_on_wrist():
    def gap(**shares):
        wrists = [posed.joints[[JOINT["left_wrist"], JOINT["right_wrist"]]] for posed in _met(20, **shares)]
        return np.median([np.linalg.norm(left - right) for left, right in wrists])

    assert gap(crossing_share=1) < 0.1 < gap()


def test_a_tapping_hand_has_a_tip_on_the_others_palm():
    def gap(**shares):
        gaps = []
        for posed in _met(20, **shares):
            wrists, knuckles, tips = (
                body().keypoints(posed.vertices, [f"left_hand_{number}", f"right_hand_{number}"])
                for number in (0, 9, 12)
            )
            gaps.append(np.linalg.norm(tips - (0.4 * wrists + 0.6 * knuckles)[::-1], axis=1).min())
        return np.median(gaps)

    assert gap(tapping_share=1) < 0.75 * gap()


def test_some_hands_point_at_the_camera():
    def end_on(share):
        shares = [f"dataset.pointing_share={share}", "dataset.meeting_share=0", "dataset.empty_share=0"]
        sampler, cosines = (
            StillSampler(config("hand_quick", *shares, "dataset.texture_size=32"), load_library(None), 0),
            [],
        )
        for still, _ in map(sampler.sample, range(16)):
            wrist, knuckle = still.subject.posed.joints[[JOINT["left_wrist"], JOINT["left_middle1"]]]
            cosines.append(unit(knuckle - wrist) @ unit(still.camera.position - wrist))
        return np.mean(np.array(cosines) > np.cos(np.radians(45)))

    assert end_on(1) > 0.6 and end_on(0) < 0.3


def test_a_signing_hand_often_raises_the_little_finger_alone():
    rng, library = np.random.default_rng(0), load_library(None)
    hands = torch.stack([sample_hand(rng, library, signing=True) for _ in range(100)])
    straight = roma.rotmat_to_rotvec(hands[:, 1:12:3]).norm(dim=-1) < 0.6
    assert (straight == torch.tensor([finger == "pinky" for finger in FINGERS[:4]])).all(1).sum() >= 4
    assert straight.all(1).sum() >= 35


def test_fists_range_from_claws_to_tight_ones_and_do_not_cross():
    rng = np.random.default_rng(0)
    hands = torch.stack([sample_fist(rng) for _ in range(40)])
    knuckle, middle = (
        roma.rotmat_to_rotvec(hands[:, JOINT[f"left_ring{number}"] - HAND_JOINTS["left"].start]).norm(dim=-1).rad2deg()
        for number in (1, 2)
    )
    assert middle.min() > 50 and (knuckle < 40).sum() >= 8 and (knuckle > 55).sum() >= 5
    assert not any(map(fingers_cross, hands))


def test_a_grin_parts_the_lips_and_widens_the_mouth():
    rng, face = np.random.default_rng(0), point_set("face")
    expressions = torch.stack([torch.zeros(EXPRESSION_SIZE), *(sample_grin(rng) for _ in range(20))])
    at_rest = torch.eye(3).repeat(21, 54, 1, 1)
    points = PointModel(face)(Parameters(torch.zeros(IDENTITY_SIZE), at_rest, torch.zeros(21, 3), expressions)).vertices
    upper, lower, right, left = points[:, face.places([f"face_{number}" for number in (62, 66, 48, 54)])].unbind(1)
    gaps, widths = (upper - lower).norm(dim=1), (left - right).norm(dim=1)
    assert gaps[1:].median() > gaps[0] + 0.005 and widths[1:].median() > 1.1 * widths[0]
