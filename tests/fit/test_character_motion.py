"""A motion on a user's character: its limbs, feet, fingers, eyes and face, as an independent player shows them."""

import numpy as np
import pytest
import torch
from characters import (
    LIMBS,
    PHALANGES,
    Z_UP_TO_Y_UP,
    Build,
    Played,
    Rig,
    degrees_between,
    issues,
    motion_of,
    random_motion,
    retargeted,
    skeleton_y_up,
    walk,
    worst_degrees,
)
from scipy.spatial.transform import Rotation

from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT, SIDES

A_POSE = Build(arm_droop=45, leg_spread=6, spine_bones=5)
STOCKY = Build(thigh=0.2, shin=0.26, hip_width=0.2, ankle_height=0.09, foot=0.12)
LANKY = Build(thigh=0.75, shin=0.6, hip_width=0.14, ankle_height=0.16, foot=0.1)
FORWARD, UP = np.array([0.0, 0, 1]), np.array([0.0, 1, 0])


def posed(expression=None, **degrees):
    """One frame of someone who faces a glTF file's +Z in the zero pose, with these joints rotated."""
    rotations = np.tile(np.eye(3), (1, 54, 1, 1))
    for joint, vector in degrees.items():
        rotations[0, JOINT[joint]] = Rotation.from_rotvec(vector, degrees=True).as_matrix()
    rotations[0, 0] = Z_UP_TO_Y_UP.T
    values = torch.tensor([[(expression or {}).get(name, 0.0) for name in EXPRESSION_NAMES]])
    return motion_of(torch.from_numpy(rotations).float(), torch.tensor([[0, 0, 1.0]]), values)


RIGS = {
    "mixamo": lambda: Rig("mixamo"),
    "unreal in an A pose": lambda: Rig("unreal", A_POSE, seed=1),
    "vrm's names on one spine bone": lambda: Rig("vrm", Build(spine_bones=1), seed=2),
    "vrm 0.x": lambda: Rig(build=STOCKY, facing_back=True).make_vrm(0),
    "vrm 1.0": lambda: Rig(build=LANKY).make_vrm(1),
}


@pytest.mark.parametrize("kind", RIGS)
def test_limbs_and_fingers_point_as_the_persons_do_in_a_valid_file(tmp_path, kind):
    rig, motion = RIGS[kind](), random_motion(0)
    played = retargeted(tmp_path, rig, motion)
    assert worst_degrees(played, rig.nodes, motion, LIMBS) < 3
    assert worst_degrees(played, rig.nodes, motion, PHALANGES) < 0.1
    assert [issue for issue in issues(tmp_path / "character.glb") if issue["severity"] == 0] == []


@pytest.mark.parametrize("build", [Build(), A_POSE])
def test_the_trunk_the_head_the_palms_and_the_soles_face_as_the_persons_do(tmp_path, build):
    rig, motion = Rig("unreal", build), random_motion(1)
    played = retargeted(tmp_path, rig, motion)
    joints, rotations = skeleton_y_up(motion)
    chest = f"spine{build.spine_bones}"
    for theirs, ours in {"pelvis": "pelvis", chest: "spine3", "head": "head", "left_eye": "left_eye"}.items():
        for axis in (FORWARD, UP):
            assert (
                degrees_between(played.carried(rig.nodes[theirs], axis), rotations[:, JOINT[ours]] @ axis).max() < 0.1
            )
    for side in SIDES:
        ankle = f"{side}_ankle"
        assert degrees_between(played.carried(rig.nodes[ankle], UP), rotations[:, JOINT[ankle]] @ UP).max() < 0.1
        palm = [f"{side}_{name}" for name in ("wrist", "index1", "pinky1")]
        their_palm = np.stack([played.positions(rig.nodes[name]) for name in palm])
        our_palm = np.stack([joints[:, JOINT[name]] for name in palm])
        normals = [np.cross(*(corners[1:] - corners[0])) for corners in (their_palm, our_palm)]
        assert degrees_between(*normals).max() < 3


@pytest.mark.parametrize("build", [STOCKY, LANKY, A_POSE])
def test_a_planted_foot_neither_slides_nor_leaves_the_floor_on_other_proportions(tmp_path, build):
    rig = Rig(build=build)
    motion, planted = walk()
    played = retargeted(tmp_path, rig, motion)
    for side in SIDES:
        ankle = played.positions(rig.nodes[f"{side}_ankle"])
        stances = np.split(ankle, np.flatnonzero(np.diff(planted[side])) + 1)[::2]
        assert len(stances) >= 4
        assert max(np.ptp(stance[:, [0, 2]], axis=0).max() for stance in stances) < 0.003
        assert ankle[planted[side], 1] == pytest.approx(build.ankle_height, abs=0.006)
        assert ankle[:, 1].max() > build.ankle_height + 0.04
    assert worst_degrees(played, rig.nodes, motion, LIMBS) < 3


def test_a_jump_leaves_the_floor(tmp_path):
    rig, standing = Rig(), posed().parameters
    path = standing.translation + torch.tensor([0, 0.3, 0.4, 0.3, 0])[:, None] * torch.tensor([0, 0, 1])
    played = retargeted(tmp_path, rig, motion_of(standing.rotations.repeat(5, 1, 1, 1), path))
    assert np.ptp(played.positions(rig.nodes["left_ankle"])[:, 1]) == pytest.approx(0.4, rel=0.1)


def test_a_character_holds_its_pose_while_the_person_is_away(tmp_path, result):
    rig, motion = Rig(), result.people[0].motion
    played = retargeted(tmp_path, rig, motion)
    assert played.times == pytest.approx(motion.timestamps - motion.timestamps[0], abs=1e-4)
    assert np.isfinite(played.world).all() and worst_degrees(played, rig.nodes, motion, LIMBS) < 3
    rotations = played.tracks[rig.nodes["left_elbow"], "rotation"]
    assert rotations[10:13] == pytest.approx(rotations[[9, 9, 9]])


def test_a_character_that_was_saved_in_mid_stride_is_taken_from_its_bind_pose(tmp_path):
    rig, motion = Rig(), random_motion(2)
    expected = retargeted(tmp_path, rig, motion).world
    for joint in ("left_hip", "right_elbow", "spine2", "head", "left_ankle"):
        rig.node(joint)["rotation"] = Rotation.random(random_state=0).as_quat().tolist()
    assert retargeted(tmp_path, rig, motion).world == pytest.approx(expected, abs=1e-3)


def test_a_mirrored_bone_and_one_that_is_given_as_a_matrix_are_animated(tmp_path):
    rig, motion = Rig(), random_motion(3)
    knee = rig.node("left_knee")
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_quat(knee.pop("rotation")).as_matrix()
    matrix[:3, 3] = knee.pop("translation")
    knee["matrix"] = matrix.T.ravel().tolist()
    rig.node("right_index2")["scale"] = [-1, 1, 1]
    played = retargeted(tmp_path, rig, motion)
    assert "matrix" not in played.content["nodes"][rig.nodes["left_knee"]]
    assert worst_degrees(played, rig.nodes, motion, LIMBS + PHALANGES) < 3


@pytest.mark.parametrize(
    ("part", "moved"),
    [("face", ("head", "left_eye", "right_eye")), ("left_hand", {name for pair in PHALANGES[:10] for name in pair})],
)
def test_a_close_up_moves_only_its_own_part(tmp_path, part, moved):
    rig = Rig(shapes=["jawOpen"])
    played = retargeted(tmp_path, rig, random_motion(4), part)
    expected = {(rig.nodes[joint], "rotation") for joint in moved}
    if part == "face":
        expected.add((rig.mesh_node, "weights"))
    assert set(played.tracks) == expected


def test_morph_targets_with_arkits_names_are_driven_and_the_others_keep_their_weights(tmp_path):
    rig, motion = Rig(shapes=["Muscular", "blendShape1.JawOpen", "eyeBlink_L", "mouth_smile_right"]), random_motion(5)
    rig.content["meshes"][0]["weights"] = [0.7, 0, 0, 0]
    weights = retargeted(tmp_path, rig, motion).tracks[rig.mesh_node, "weights"]
    columns = [EXPRESSION_NAMES.index(name) for name in ("jawOpen", "eyeBlinkLeft", "mouthSmileRight")]
    assert weights[:, 0] == pytest.approx(0.7)
    assert weights[:, 1:] == pytest.approx(motion.parameters.expression[:, columns].numpy())


def vrm_with(version, presets, custom=(), **parts):
    """Each expression has a morph target of its own, in their order, which it takes to a weight of a half."""
    names = [*presets, *custom]
    rig = Rig(facing_back=version == 0, shapes=[f"shape {index}" for index in range(len(names))])
    if version == 0:
        groups = [
            {
                "name": name,
                "presetName": name if name in presets else "unknown",
                "binds": [{"mesh": 0, "index": index, "weight": 50}],
            }
            for index, name in enumerate(names)
        ]
        return rig.make_vrm(0, blendShapeMaster={"blendShapeGroups": groups}, **parts)
    entries = {
        name: {"morphTargetBinds": [{"node": rig.mesh_node, "index": index, "weight": 0.5}]}
        for index, name in enumerate(names)
    }
    expressions = {
        "preset": {name: entries[name] for name in presets},
        "custom": {name: entries[name] for name in custom},
    }
    return rig.make_vrm(1, expressions=expressions, **parts)


def expression_values(tmp_path, rig, motion):
    return 2 * retargeted(tmp_path, rig, motion).tracks[rig.mesh_node, "weights"][0]


SMILING = {"jawOpen": 0.6, "eyeBlinkLeft": 0.8, "mouthSmileLeft": 1, "mouthSmileRight": 1}


@pytest.mark.parametrize(
    ("version", "presets"),
    [(0, ["a", "blink_l", "blink_r", "joy", "blink"]), (1, ["aa", "blinkLeft", "blinkRight", "happy", "blink"])],
)
def test_a_vrms_presets_follow_the_face(tmp_path, version, presets):
    assert expression_values(tmp_path, vrm_with(version, presets), posed(SMILING)) == pytest.approx([0.6, 0.8, 0, 1, 0])


def test_a_vrm_that_cannot_wink_blinks_with_both_eyes(tmp_path):
    assert expression_values(tmp_path, vrm_with(1, ["blink"]), posed(SMILING)) == pytest.approx([0.4])


@pytest.mark.parametrize(("version", "vowel"), [(0, "a"), (1, "aa")])
def test_a_vrm_with_arkits_expressions_does_not_show_them_twice(tmp_path, version, vowel):
    rig = vrm_with(version, [vowel], custom=["JawOpen"])
    assert expression_values(tmp_path, rig, posed(SMILING)) == pytest.approx([0, 0.6])


def test_a_vrms_rules_for_overriding_and_binary_expressions_hold(tmp_path):
    rig = vrm_with(1, ["aa", "blink", "happy"])
    presets = rig.content["extensions"]["VRMC_vrm"]["expressions"]["preset"]
    presets["happy"]["overrideBlink"] = "block"
    presets["aa"]["isBinary"] = True
    assert expression_values(tmp_path, rig, posed(SMILING)) == pytest.approx([1, 0, 1])


LOOKING_LEFT = {"left_eye": (0, 20, 0), "right_eye": (0, 20, 0)}


@pytest.mark.parametrize("version", [0, 1])
def test_a_vrms_eyes_keep_to_its_own_ranges(tmp_path, version):
    if version == 0:
        ranges = {
            "lookAtHorizontalOuter": {"xRange": 40, "yRange": 16},
            "lookAtHorizontalInner": {"xRange": 10, "yRange": 5},
        }
        rig = Rig(facing_back=True).make_vrm(0, firstPerson=ranges)
    else:
        outer, inner = {"inputMaxValue": 40, "outputScale": 16}, {"inputMaxValue": 10, "outputScale": 5}
        rig = Rig().make_vrm(1, lookAt={"rangeMapHorizontalOuter": outer, "rangeMapHorizontalInner": inner})
    played = retargeted(tmp_path, rig, posed(**LOOKING_LEFT))
    for eye, degrees in {"left_eye": 8, "right_eye": 5}.items():
        gaze = played.carried(rig.nodes[eye], FORWARD if version else -FORWARD)[0]
        assert gaze == pytest.approx(Rotation.from_euler("y", degrees, degrees=True).apply(FORWARD), abs=1e-3)


def test_a_vrm_may_look_by_expressions(tmp_path):
    look_at = {"type": "expression", "rangeMapHorizontalOuter": {"inputMaxValue": 40, "outputScale": 1}}
    rig = vrm_with(1, ["lookLeft", "lookRight"], lookAt=look_at)
    assert expression_values(tmp_path, rig, posed(**LOOKING_LEFT)) == pytest.approx([0.5, 0], abs=1e-4)


@pytest.mark.parametrize(("version", "vowel"), [(0, "a"), (1, "aa")])
def test_a_vrm_also_gets_the_motion_as_a_vrm_animation(tmp_path, version, vowel):
    rig, motion = vrm_with(version, [vowel]), random_motion(6)
    character = retargeted(tmp_path, rig, motion)
    played = Played(tmp_path / "character.vrma")
    extension = played.content["extensions"]["VRMC_vrm_animation"]
    bones = extension["humanoid"]["humanBones"]
    assert issues(tmp_path / "character.vrma") == [] and "leftEye" not in bones
    assert played.rest[bones["leftHand"]["node"], 0, 3] > 0.5, "it faces +Z in either version"
    for bone, joint in {"hips": "pelvis", "leftToes": "left_foot", "rightThumbProximal": "right_thumb2"}.items():
        assert played.positions(bones[bone]["node"]) == pytest.approx(character.positions(rig.nodes[joint]), abs=1e-4)

    retargeted(tmp_path, rig, posed(SMILING, **LOOKING_LEFT))
    played = Played(tmp_path / "character.vrma")
    assert played.positions(extension["expressions"]["preset"]["aa"]["node"])[0] == pytest.approx([0.6, 0, 0])
    gaze = Rotation.from_quat(played.tracks[extension["lookAt"]["node"], "rotation"][0])
    assert gaze.as_rotvec(degrees=True) == pytest.approx([0, 20, 0], abs=0.01)
