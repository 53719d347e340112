"""How far knees and elbows are bent, measured from joint positions and so alike for every zero pose."""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT, SIDES


class LimbJoints(NamedTuple):
    """The three joints of an arm or a leg."""

    root: int
    middle: int
    end: int


# The left and the right.
LEGS = tuple(LimbJoints(JOINT[f"{side}_hip"], JOINT[f"{side}_knee"], JOINT[f"{side}_ankle"]) for side in SIDES)
ARMS = tuple(LimbJoints(JOINT[f"{side}_shoulder"], JOINT[f"{side}_elbow"], JOINT[f"{side}_wrist"]) for side in SIDES)


def flexion(joints: Float[Tensor, "*batch joints 3"], limb: tuple[int, ...]) -> Float[Tensor, "*batch"]:
    """The angle between the limb's two bones, in radians. It is 0 for a straight limb, and never negative."""
    upper, lower = joints[..., list(limb), :].diff(dim=-2).unbind(-2)
    return torch.atan2(torch.linalg.cross(upper, lower).norm(dim=-1), (upper * lower).sum(-1))


def knee_flexion_degrees(joints: Float[Tensor, "*batch joints 3"]) -> Float[Tensor, "*batch 2"]:
    """Of the left and the right knee."""
    return torch.stack([flexion(joints, leg) for leg in LEGS], -1).rad2deg()


def tilt_degrees(vectors_world: Float[Tensor, "*batch 3"]) -> Float[Tensor, "*batch"]:
    """The angle to the world's up, which is Z."""
    return torch.atan2(vectors_world[..., :2].norm(dim=-1), vectors_world[..., 2]).rad2deg()
