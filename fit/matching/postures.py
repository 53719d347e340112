"""What all views of a person should agree on, wherever their cameras stand."""

from functools import cache

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from soma.body.skeleton import JOINT, SIDES, mirror_order
from soma.model import Soma
from soma.network.targets import target, target_of

_ARMS = tuple(f"{side}_{name}" for name in ("elbow", "wrist") for side in SIDES)
_LEGS = tuple(f"{side}_{name}" for name in ("knee", "ankle") for side in SIDES)
LIMBS = (*_ARMS, *_LEGS)
_HAND_SCALE = 4  # Makes a hand's posture as large as a body's.


@cache
def _rest_joints() -> Tensor:
    return Soma.load(np.arange(1)).joint_template


def postures(part: str, rotations: Tensor, expressions: Tensor) -> Float[Tensor, "*batch places 3"]:
    """In metres. A body's is its arms from the chest, then its legs and its neck from the pelvis."""
    if part == "face":
        return SETTINGS.matching.expression_metres * torch.nn.functional.pad(expressions[..., None], (0, 2))
    without_root = torch.cat([torch.eye(3).expand_as(rotations[..., :1, :, :]), rotations[..., 1:, :, :]], -3)
    joints, global_rotations = target(target_of(part)).kinematics(_rest_joints(), without_root)
    if part != "body":
        return _HAND_SCALE * joints
    chest = JOINT["spine3"]
    arms = joints[..., [JOINT[name] for name in _ARMS], :] - joints[..., chest, None, :]
    others = joints[..., [JOINT[name] for name in (*_LEGS, "neck")], :]
    return torch.cat([arms @ global_rotations[..., chest, :, :], others], -2)


def mirrored(posture: Float[np.ndarray, "*batch 9 3"]) -> Float[np.ndarray, "*batch 9 3"]:
    """Of a body."""
    return posture[..., mirror_order((*LIMBS, "neck")), :] * [-1, 1, 1]
