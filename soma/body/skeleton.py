"""The 54 joints, in SMPL-H's order."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor

SIDES = ("left", "right")
FINGERS = ("index", "middle", "pinky", "ring", "thumb")

_PARENT_OF: dict[str, str] = {
    "pelvis": "",
    "left_hip": "pelvis",
    "right_hip": "pelvis",
    "spine1": "pelvis",
    "left_knee": "left_hip",
    "right_knee": "right_hip",
    "spine2": "spine1",
    "left_ankle": "left_knee",
    "right_ankle": "right_knee",
    "spine3": "spine2",
    "left_foot": "left_ankle",
    "right_foot": "right_ankle",
    "neck": "spine3",
    "left_collar": "spine3",
    "right_collar": "spine3",
    "head": "neck",
    "left_shoulder": "left_collar",
    "right_shoulder": "right_collar",
    "left_elbow": "left_shoulder",
    "right_elbow": "right_shoulder",
    "left_wrist": "left_elbow",
    "right_wrist": "right_elbow",
    **{
        f"{side}_{finger}{n}": f"{side}_{finger}{n - 1}" if n > 1 else f"{side}_wrist"
        for side in SIDES
        for finger in FINGERS
        for n in (1, 2, 3)
    },
    "left_eye": "head",
    "right_eye": "head",
}

JOINT_NAMES = tuple(_PARENT_OF)
JOINT = {name: index for index, name in enumerate(JOINT_NAMES)}
PARENTS = tuple(JOINT.get(parent, -1) for parent in _PARENT_OF.values())
JOINT_COUNT = len(JOINT_NAMES)
BODY_JOINT_COUNT = 22
HAND_JOINTS = {"left": slice(22, 37), "right": slice(37, 52)}
LEFT_ARM = [JOINT[f"left_{name}"] for name in ("collar", "shoulder", "elbow", "wrist")]


def other_side(name: str) -> str:
    """The name of the mirrored joint, keypoint or expression."""
    for one, other in (("left", "right"), ("right", "left"), ("Left", "Right"), ("Right", "Left")):
        if one in name:
            return name.replace(one, other)
    return name


def mirror_order(names: Sequence[str]) -> list[int]:
    """For each name, the index of its other side's."""
    return [names.index(other_side(name)) for name in names]


JOINT_MIRROR = mirror_order(JOINT_NAMES)


def mirror_pose(rotations: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
    """The pose seen in a mirror that negates X. `joints` is 22 or 54."""
    flip = rotations.new_tensor([-1.0, 1.0, 1.0])
    return rotations[..., JOINT_MIRROR[: rotations.shape[-3]], :, :] * flip * flip[:, None]


def ancestry(joints: int = JOINT_COUNT) -> Float[Tensor, "joints joints"]:
    """1 at [j, a] where joint a is j or one of its ancestors."""
    matrix = torch.eye(joints)
    for joint in range(1, joints):
        matrix[joint] += matrix[PARENTS[joint]]
    return matrix
