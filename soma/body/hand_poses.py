"""Hand poses from 21 anatomical values, which run from about 0 (the flat, spread zero pose) to 1."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.skeleton import FINGERS, HAND_JOINTS, JOINT_COUNT, mirror_pose

# Where each kind lies among the values. Fingers are in the skeleton's order.
CURLS = slice(0, 15)  # Three a finger, from its base to its last joint.
SIDEWAYS = slice(15, 20)  # Each finger's adduction toward the others.
OPPOSITION = 20  # The thumb's.


def _values(
    finger_curls: tuple[float, ...], thumb_curls: tuple[float, ...], sideways: dict[str, float], opposition: float
) -> tuple[float, ...]:
    """The 21 values in their order, for four fingers that curl alike."""
    return (*finger_curls * 4, *thumb_curls, *(sideways[finger] for finger in FINGERS), opposition)


LEAST = _values(
    finger_curls=(-0.35, -0.04, -0.12),
    thumb_curls=(-1.0, -0.25, -0.45),
    sideways={"index": -2.6, "middle": -2.2, "pinky": -0.35, "ring": -0.5, "thumb": -1.5},
    opposition=-0.2,
)
MOST = _values(
    finger_curls=(1.08, 1.08, 1.15),
    thumb_curls=(2.2, 1.2, 1.25),
    sideways={"index": 2.8, "middle": 3.0, "pinky": 1.25, "ring": 1.4, "thumb": 1.7},
    opposition=1.4,
)
_RELAXED = _values(
    finger_curls=(0.25, 0.25, 0.25),
    thumb_curls=(0.25, 0.25, 0.25),
    sideways=dict.fromkeys(FINGERS, 0.7),
    opposition=0.3,
)

# At the base, middle and last joint of a closed finger and of a closed thumb, in radians.
_FULL_CURL = {"finger": (1.45, 1.75, 1.15), "thumb": (0.35, 0.85, 1.1)}
# How far each finger rotates from the zero pose to lie against its neighbours, in radians.
_CLOSING = {"index": 0.08, "middle": -0.07, "ring": -0.17, "pinky": -0.42, "thumb": 0.35}
# The way that each finger bends. Closing fingers converge, so that a fist has no gaps.
_PADS = {
    "index": (0.0, -1.0, -0.12),
    "middle": (0.0, -1.0, 0.0),
    "ring": (0.0, -1.0, 0.07),
    "pinky": (0.1, -1.0, 0.18),
    "thumb": (0.3, -0.6, -0.75),
}


def left_hand_pose(
    rest_joints: Float[Tensor, "54 3"], values: Float[Tensor, "*batch 21"]
) -> Float[Tensor, "*batch 15 3 3"]:
    joints = rest_joints[HAND_JOINTS["left"]].reshape(5, 3, 3)
    along = normalize(joints[:, 2] - joints[:, 0], dim=-1)
    hinges = normalize(torch.linalg.cross(along, torch.tensor([_PADS[finger] for finger in FINGERS])), dim=-1)
    full = torch.tensor([_FULL_CURL["thumb" if finger == "thumb" else "finger"] for finger in FINGERS])
    curls = roma.rotvec_to_rotmat((values[..., CURLS].unflatten(-1, (5, 3)) * full)[..., None] * hinges[:, None])
    sideways = values[..., SIDEWAYS, None] * torch.tensor([[0.0, _CLOSING[finger], 0.0] for finger in FINGERS])
    opposition_axes = torch.zeros(len(FINGERS), 3)
    opposition_axes[FINGERS.index("thumb"), 0] = 1
    opposed = values[..., OPPOSITION, None, None] * opposition_axes
    bases = roma.rotvec_to_rotmat(opposed) @ roma.rotvec_to_rotmat(sideways) @ curls[..., 0, :, :]
    return torch.cat([bases[..., None, :, :], curls[..., 1:, :, :]], -3).flatten(-4, -3)


def whole_pose(
    body: Float[Tensor, "*#batch 22 3 3"],
    left: Float[Tensor, "*#batch 15 3 3"],
    right_as_left: Float[Tensor, "*#batch 15 3 3"],
) -> Float[Tensor, "... 54 3 3"]:
    """A body pose with hands, and eyes that look ahead."""
    batch = np.broadcast_shapes(body.shape[:-3], left.shape[:-3], right_as_left.shape[:-3])  # torch's loads sympy.
    pose = torch.eye(3).to(body).repeat(*batch, JOINT_COUNT, 1, 1)
    pose[..., HAND_JOINTS["left"], :, :] = right_as_left
    pose = mirror_pose(pose)
    pose[..., HAND_JOINTS["left"], :, :] = left
    pose[..., : body.shape[-3], :, :] = body
    return pose


def relaxed_hand(rest_joints: Float[Tensor, "54 3"]) -> Float[Tensor, "15 3 3"]:
    return left_hand_pose(rest_joints, torch.tensor(_RELAXED))
