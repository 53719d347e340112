"""What `--send` sends, against the VMC protocol's specification."""

import numpy as np
import pytest
import torch
from characters import Build, Rig
from exact import CAMERAS, MODEL, MOTION
from listening import UNITY_PARENTS, Receiver
from scipy.spatial.transform import Rotation

from fit.export.character import read_character
from fit.live.poser import Person
from fit.live.vmc import Sender
from soma.body.names import ARKIT_NAMES, EXPRESSION_NAMES
from soma.body.skeleton import JOINT
from soma.model import mean_identity

FACING_THE_CAMERA = Rotation.from_euler("x", 90, degrees=True).as_matrix()


def person_of(rotations=None, translation=(0, 0, 0.95), identity=None, **expression):
    if rotations is None:
        rotations = np.stack([FACING_THE_CAMERA, *[np.eye(3)] * 53])
    identity = mean_identity() if identity is None else identity
    values = np.array([expression.get(name, 0.0) for name in EXPRESSION_NAMES])
    return Person(
        identity.numpy(), rotations, np.array(translation, float), values, CAMERAS[0], np.ones(133), frozenset()
    )


def sent(person, character=None):
    with Receiver() as receiver:
        sender = Sender(receiver.address, character)
        sender.send(person)
        sender.close()
        return receiver.frame()


def test_a_frame_has_the_specifications_messages_and_names():
    frame = sent(person_of(jawOpen=0.5, eyeBlinkLeft=0.75))
    assert {address: tags for address, tags, _ in frame.messages} == {
        "/VMC/Ext/Root/Pos": "sfffffff",
        "/VMC/Ext/Bone/Pos": "sfffffff",
        "/VMC/Ext/Blend/Val": "sf",
        "/VMC/Ext/Blend/Apply": "",
        "/VMC/Ext/OK": "iiii",
        "/VMC/Ext/T": "f",
    }
    assert frame.values("/VMC/Ext/Root/Pos") == [["root", 0, 0, 0, 0, 0, 0, 1]]
    assert frame.values("/VMC/Ext/OK") == [[1, 3, 0, 1]]
    assert frame.bones.keys() == UNITY_PARENTS.keys()
    addresses = [address for address, *_ in frame.messages]
    assert "/VMC/Ext/Blend/Val" not in addresses[addresses.index("/VMC/Ext/Blend/Apply") :]
    shown = {name: value for name, value in frame.blends.items() if value}
    assert shown == {"A": 0.5, "JawOpen": 0.5, "Blink_L": 0.75, "EyeBlinkLeft": 0.75}
    assert {"I", "U", "E", "O", "Joy", "Sorrow", "Angry", "Blink_R"} <= frame.blends.keys()
    assert {name.lower() for name in ARKIT_NAMES} <= {name.lower() for name in frame.blends}
    assert max(frame.sizes) <= 1472


def test_without_a_person_only_the_loss_is_told():
    frame = sent(None)
    assert [address for address, *_ in frame.messages] == ["/VMC/Ext/OK", "/VMC/Ext/T"]
    assert frame.values("/VMC/Ext/OK") == [[1, 3, 0, 0]]


def test_unrotated_bones_are_a_t_pose_in_unitys_axes():
    """There, Y is up, an avatar faces +Z, and its right hand is on +X."""
    bones = sent(person_of()).bones
    directions = {name: values[:3] / np.linalg.norm(values[:3]) for name, values in bones.items()}
    for name in ("RightLowerArm", "RightHand", "RightLittleIntermediate", "RightIndexDistal"):
        assert directions[name] == pytest.approx([1, 0, 0], abs=1e-3)
        assert directions[name.replace("Right", "Left")] == pytest.approx([-1, 0, 0], abs=1e-3)
    assert directions["LeftFoot"] == pytest.approx([0, -1, 0], abs=1e-3)
    assert directions["LeftToes"][2] > 0.9 and directions["LeftThumbDistal"][2] > 0.5
    assert bones["Hips"] == pytest.approx([0, 0.95, 0, 0, 0, 0, 1], abs=1e-5)


def test_turning_and_stepping_to_ones_left_are_negative_in_unity():
    rotations = person_of().rotations
    rotations[0] = Rotation.from_euler("z", 90, degrees=True).as_matrix() @ rotations[0]
    hips = sent(person_of(rotations, translation=(1, -2, 0.9))).bones["Hips"]
    assert hips == pytest.approx([-1, 0.9, 2, 0, -(0.5**0.5), 0, 0.5**0.5], abs=1e-5)


def test_a_receiver_gets_the_joints_where_the_model_has_them():
    pose = MOTION.parameters.frame(12)
    placed = sent(person_of(pose.rotations.double().numpy(), pose.translation.numpy(), pose.identity)).placed()
    joints = MODEL(pose).joints * torch.tensor([-1, -1, 1])
    names = {"Head": "head", "LeftToes": "left_foot", "RightLowerLeg": "right_knee", "LeftHand": "left_wrist"}
    names |= {
        "RightThumbProximal": "right_thumb1",
        "RightThumbDistal": "right_thumb3",
        "LeftLittleDistal": "left_pinky3",
    }
    for bone, joint in names.items():
        assert placed[bone][0] == pytest.approx(joints[JOINT[joint], [0, 2, 1]].numpy(), abs=1e-4), bone


def test_a_character_gets_its_own_bones_and_each_expression_once(tmp_path):
    rig = Rig(build=Build(thigh=0.2, shin=0.2), shapes=["open", "a", "wink"])
    groups = [
        {"name": name, "presetName": preset, "binds": [{"mesh": 0, "index": index}]}
        for index, (name, preset) in enumerate([("jawOpen", "unknown"), ("A", "a"), ("Blink_L", "blink_l")])
    ]
    rig.make_vrm(0, blendShapeMaster={"blendShapeGroups": groups})
    humanoid = rig.content["extensions"]["VRM"]["humanoid"]
    humanoid["humanBones"] = [one for one in humanoid["humanBones"] if "Eye" not in one["bone"]]
    frame = sent(person_of(jawOpen=0.5, eyeBlinkLeft=0.75), read_character(rig.save(tmp_path / "short.gltf")))
    assert frame.bones.keys() == UNITY_PARENTS.keys() - {"LeftEye", "RightEye"}
    assert frame.bones["LeftFoot"][:3] == pytest.approx([0, -0.2, 0], abs=1e-4)
    assert frame.placed()["LeftFoot"][0][1] == pytest.approx(0.08, abs=0.02)
    assert {name: value for name, value in frame.blends.items() if value} == {"jawOpen": 0.5, "Blink_L": 0.75}
