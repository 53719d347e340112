"""Our body on a humanoid skeleton. Unity and Unreal cannot be run here, so these tests hold it to Mixamo's layout."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from characters import LIMBS, PHALANGES, Played, Rig, bone_name, degrees_between, issues, retargeted, skeleton_y_up

from fit import api
from fit.export.character import read_character
from fit.export.fbx import write_humanoid_fbx
from fit.export.gltf import write_glb
from fit.export.humanoid import write_humanoid
from soma.body.skeleton import JOINT, JOINT_NAMES

pytestmark = pytest.mark.xdist_group("humanoid")
SPINE = {"spine1": "Spine", "spine2": "Spine1", "spine3": "Spine2"}
NAMES = {joint: SPINE.get(joint, bone_name("mixamo", joint).removeprefix("mixamorig:")) for joint in JOINT_NAMES}


@pytest.fixture(scope="module")
def motion(result):
    return result.people[0].motion


@pytest.fixture(scope="module")
def humanoid(tmp_path_factory, motion):
    path = tmp_path_factory.mktemp("humanoid") / "humanoid.glb"
    write_humanoid(path, motion, "body")
    return path


def nodes_by_name(played):
    return {node["name"]: index for index, node in enumerate(played.content["nodes"])}


def test_it_is_valid_and_has_our_joints_under_mixamos_names(humanoid, motion):
    assert issues(humanoid) == []
    played = Played(humanoid)
    nodes = nodes_by_name(played)
    ours, _ = skeleton_y_up(motion)
    for joint, name in NAMES.items():
        assert np.abs(played.positions(nodes[name]) - ours[:, JOINT[joint]])[motion.present].max() < 1e-4
    assert set(read_character(humanoid).skeleton.bones.values()) <= {nodes[name] for name in NAMES.values()}


def test_it_rests_in_a_t_pose_with_each_bones_y_axis_toward_the_next(humanoid):
    played = Played(humanoid)
    nodes = nodes_by_name(played)
    pairs = [(NAMES[start], NAMES[end]) for start, end in LIMBS + PHALANGES]
    pairs += [("Spine1", "Spine2"), ("Head", "HeadTop_End"), ("LeftToeBase", "LeftToe_End")]
    pairs += [("RightFoot", "RightToeBase"), ("RightHandIndex3", "RightHandIndex4")]
    for start, end in pairs:
        bone = played.rest[nodes[end], :3, 3] - played.rest[nodes[start], :3, 3]
        assert degrees_between(played.rest[nodes[start], :3, 1], bone) < 0.1 and np.linalg.norm(bone) > 0.01
    assert degrees_between(played.rest[nodes["LeftArm"], :3, 1], np.array([1, 0, 0])) < 10
    assert 0 < played.rest[nodes["LeftToeBase"], 1, 3] < 0.04


def test_its_skin_moves_as_that_of_the_usual_gltf_does(humanoid, motion, tmp_path):
    def skinning_matrices(path):
        played = Played(path)
        inverse_binds = played.floats(played.content["skins"][0]["inverseBindMatrices"]).reshape(-1, 4, 4)
        return played.world[:, :54] @ inverse_binds[:54].swapaxes(1, 2)

    write_glb(tmp_path / "motion.glb", motion, "body")
    assert np.abs(skinning_matrices(humanoid) - skinning_matrices(tmp_path / "motion.glb")).max() < 1e-4


@pytest.mark.extras
def test_blender_shows_the_humanoids_bones_along_its_limbs_and_a_character_in_the_same_pose(humanoid, motion, tmp_path):
    write_humanoid_fbx(tmp_path / "humanoid.fbx", motion, "body")
    retargeted(tmp_path, Rig(), motion)
    files = [humanoid, tmp_path / "humanoid.fbx", tmp_path / "character.glb"]
    subprocess.run([sys.executable, Path(__file__).with_name("bones_in_blender.py"), "24", "20", *files], check=True)
    ours = api.mesh(motion, 20).joints
    for path in files:
        found = np.load(f"{path}.npz")
        names = [name.removeprefix("mixamorig:") for name in found["names"]]
        heads = dict(zip(names, found["heads"], strict=True))
        tails = dict(zip(names, found["tails"], strict=True))
        for start, end in LIMBS:
            limb = ours[JOINT[end]] - ours[JOINT[start]]
            head = heads[NAMES[start]]
            if path.stem == "humanoid":
                assert head == pytest.approx(ours[JOINT[start]], abs=0.001)
                assert degrees_between(tails[NAMES[start]] - head, limb) < 0.1
            else:
                assert degrees_between(heads[NAMES[end]] - head, limb) < 3
