"""Where a left hand's fingers lie, and whether they pass through each other."""

from functools import cache

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import HAND_JOINTS, JOINT
from synth.body import body

_FINGER_CORE = 0.0095  # Metres across.
_PALM_CLEARANCES = (0.022, 0.029, 0.029, 0.027)  # Metres from the thumb's bones to those under each finger.


@cache
def _mean_tips() -> tuple[Tensor, Tensor]:
    """Each finger's last bone, which ends at no joint, and the length of the bone before it."""
    tips = body().keypoints(body().template, (f"left_hand_{index}" for index in (8, 12, 20, 16, 4)))
    _, second, third = torch.tensor(body().joints[HAND_JOINTS["left"]]).reshape(5, 3, 3).unbind(1)
    return torch.tensor(tips) - third, (third - second).norm(dim=1, keepdim=True)


def finger_chains(joints: Float[Tensor, "54 3"], rotations: Float[Tensor, "15 3 3"]) -> Float[Tensor, "5 4 3"]:
    """Each finger's three joints and its tip, in the wrist's frame. `joints` are those of a body at rest."""
    knuckles, (tips, usual) = joints[HAND_JOINTS["left"]].reshape(5, 3, 3) - joints[JOINT["left_wrist"]], _mean_tips()
    bones = knuckles.diff(dim=1)
    bones = torch.cat([bones, (tips * bones[:, 1].norm(dim=1, keepdim=True) / usual)[:, None]], 1)
    first, second, third = rotations.reshape(5, 3, 3, 3).unbind(1)
    bones = (torch.stack([first, first @ second, first @ second @ third], 1) @ bones[..., None])[..., 0]
    return torch.cat([knuckles[:, :1], bones], 1).cumsum(1)


def fingers_cross(rotations: Float[Tensor, "15 3 3"]) -> bool:
    """On the mean body. A thumb that passes through the palm counts too."""
    chains = finger_chains(torch.tensor(body().joints), rotations)
    centres = torch.cat([chains[:, 1:] - share * chains.diff(dim=1) for share in (0.2, 0.6)], 1).flatten(0, 1)
    finger = torch.arange(5).repeat_interleave(6)
    palm = torch.cat([share * chains[:4, 0] for share in (0.6, 0.8, 1)])
    if (torch.cdist(chains[4, 2:], palm) < torch.tensor(_PALM_CLEARANCES * 3)).any():
        return True
    return bool(((torch.cdist(centres, centres) < _FINGER_CORE) & (finger[:, None] != finger)).any())
