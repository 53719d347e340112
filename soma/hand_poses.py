"""Hand poses from a few anatomical angles."""

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.skeleton import FINGERS, HAND_JOINTS, JOINT_COUNT, mirror_pose

# At the base, middle and last joint of a closed finger and of a closed thumb, in radians.
_FULL_CURL = {"finger": (1.45, 1.75, 1.15), "thumb": (0.35, 0.85, 1.1)}
# How far each finger turns from the zero pose, which is spread, to lie against its neighbours.
_CLOSING = {"index": 0.08, "middle": -0.07, "ring": -0.17, "pinky": -0.42, "thumb": 0.35}


def left_hand_pose(
    rest_joints: Float[Tensor, "54 3"], curls: Float[Tensor, "5 3"], closing: Float[Tensor, " 5"], opposition: float
) -> Float[Tensor, "15 3 3"]:
    """Each value runs from 0 (the flat, spread zero pose) to 1. Fingers are in the skeleton's order."""
    joints = rest_joints[HAND_JOINTS["left"]].reshape(5, 3, 3)
    along = normalize(joints[:, 2] - joints[:, 0], dim=-1)
    pad = torch.tensor([[0.3, -0.6, -0.75] if finger == "thumb" else [0.0, -1.0, 0.0] for finger in FINGERS])
    hinges = normalize(torch.linalg.cross(along, pad), dim=-1)
    angles = curls * torch.tensor([_FULL_CURL["thumb" if finger == "thumb" else "finger"] for finger in FINGERS])
    sideways = closing * torch.tensor([_CLOSING[finger] for finger in FINGERS])
    turn = roma.rotvec_to_rotmat(sideways[:, None] * torch.tensor([0.0, 1.0, 0.0]))
    rotations = roma.rotvec_to_rotmat(angles[..., None] * hinges[:, None])
    rotations[:, 0] = turn @ rotations[:, 0]
    rotations[-1, 0] = roma.rotvec_to_rotmat(torch.tensor([opposition, 0.0, 0.0])) @ rotations[-1, 0]
    return rotations.reshape(15, 3, 3)


def whole_pose(
    body: Float[Tensor, "*batch 22 3 3"], left: Float[Tensor, "15 3 3"], right_as_left: Float[Tensor, "15 3 3"]
) -> Float[Tensor, "*batch 54 3 3"]:
    """A body pose with hands, and eyes that look ahead."""
    rest = torch.eye(3).repeat(JOINT_COUNT, 1, 1)
    rest[HAND_JOINTS["left"]] = right_as_left
    rest = mirror_pose(rest)
    rest[HAND_JOINTS["left"]] = left
    return torch.cat([body, rest[body.shape[-3] :].to(body).expand(*body.shape[:-3], -1, 3, 3)], -3)


def relaxed_hand(rest_joints: Float[Tensor, "54 3"]) -> Float[Tensor, "15 3 3"]:
    return left_hand_pose(rest_joints, torch.full((5, 3), 0.25), torch.full((5,), 0.7), 0.3)
