"""The 54 joints, in SMPL-H's order, and their forward kinematics."""

import itertools
from collections.abc import Sequence
from functools import cache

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


@cache
def _levels(joints: int) -> tuple[list[tuple[list[int], list[int]]], list[int]]:
    """For each depth, its joints and their parents' places in the depth above; then the order that undoes the sort."""
    depth = ancestry(joints).sum(1).int().tolist()
    rows = [[joint for joint in range(joints) if depth[joint] == level] for level in range(1, max(depth) + 1)]
    levels = [(row, [above.index(PARENTS[joint]) for joint in row]) for above, row in itertools.pairwise(rows)]
    flat = [joint for row in rows for joint in row]
    return levels, [flat.index(joint) for joint in range(joints)]


def global_rotations(rotations: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
    levels, order = _levels(rotations.shape[-3])
    chain = [rotations[..., :1, :, :]]
    for joints, parents in levels:
        chain.append(chain[-1][..., parents, :, :] @ rotations[..., joints, :, :])
    return torch.cat(chain, -3)[..., order, :, :]


def local_rotations(rotations_global: Float[Tensor, "*batch joints 3 3"]) -> Float[Tensor, "*batch joints 3 3"]:
    parents = rotations_global[..., PARENTS[1 : rotations_global.shape[-3]], :, :]
    return torch.cat([rotations_global[..., :1, :, :], parents.mT @ rotations_global[..., 1:, :, :]], -3)


def forward_kinematics(
    rest_joints: Float[Tensor, "*#batch joints 3"], rotations: Float[Tensor, "*batch joints 3 3"]
) -> tuple[Float[Tensor, "*batch joints 3"], Float[Tensor, "*batch joints 3 3"]]:
    """Positions and global rotations of the first `joints` joints, with the pelvis at the origin."""
    count = rotations.shape[-3]
    turned = global_rotations(rotations)
    parents = (0, *PARENTS[1:count])
    bones = (turned[..., parents, :, :] * (rest_joints - rest_joints[..., parents, :])[..., None, :]).sum(-1)
    return _ancestry(count).to(bones) @ bones, turned


@cache
@torch.inference_mode(False)  # A cached inference tensor could not be used for gradients later.
def _ancestry(joints: int) -> Tensor:
    return ancestry(joints)
