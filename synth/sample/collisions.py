"""Quick tests for poses in which a body or a hand passes through itself."""

from functools import cache

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from soma.skeleton import HAND_JOINTS, JOINT, SIDES
from synth.body import body

_FINGER_CORE = 0.0095  # Metres across.
_PALM_CLEARANCES = (0.022, 0.029, 0.029, 0.027)  # Metres from the thumb's bones to those under each finger.

# Limb, the two joints, the stretch between them that is tested, and the radius of its core in thigh lengths.
# Cores are thinner than limbs, because flesh gives way.
_CORES = (
    ("trunk", "pelvis", "neck", (-0.1, 0.85), 0.24),
    ("trunk", "neck", "head", (1.0, 2.0), 0.18),
    *(
        core
        for side in SIDES
        for core in (
            (f"{side} leg", f"{side}_hip", f"{side}_knee", (0.55, 1.0), 0.12),
            (f"{side} leg", f"{side}_knee", f"{side}_ankle", (0.2, 1.0), 0.09),
            (f"{side} arm", f"{side}_shoulder", f"{side}_elbow", (0.7, 1.0), 0.07),
            (f"{side} arm", f"{side}_elbow", f"{side}_wrist", (0.2, 1.4), 0.06),
        )
    ),
)


@cache
def _spheres() -> tuple[np.ndarray, np.ndarray]:
    """Each sphere's centre as a mix of joints, and how close each pair may come."""
    eye = np.eye(22)
    rows = [
        (limb, (1 - share) * eye[JOINT[start]] + share * eye[JOINT[end]], radius)
        for limb, start, end, stretch, radius in _CORES
        for share in np.linspace(*stretch, 7)
    ]
    limbs, mixes, radii = map(np.array, zip(*rows, strict=True))
    return mixes, (radii + radii[:, None]) * (limbs != limbs[:, None])


def passes_through_itself(joints: Float[np.ndarray, "22 3"]) -> bool:
    mixes, closest = _spheres()
    centres = mixes @ joints / np.linalg.norm(joints[JOINT["left_hip"]] - joints[JOINT["left_knee"]])
    return bool((np.linalg.norm(centres - centres[:, None], axis=-1) < closest).any())


@cache
def _finger_bones() -> tuple[Tensor, Tensor]:
    """Each finger's base in the left wrist's frame, and its three bones."""
    tips = body().keypoints(body().template, (f"left_hand_{index}" for index in (8, 12, 20, 16, 4)))
    joints = np.concatenate([body().joints[HAND_JOINTS["left"]].reshape(5, 3, 3), tips[:, None]], 1)
    return torch.tensor(joints[:, 0] - body().joints[JOINT["left_wrist"]]), torch.tensor(np.diff(joints, axis=1))


def fingers_cross(rotations: Float[Tensor, "15 3 3"]) -> bool:
    """Whether two fingers of a left hand pass through each other, or its thumb through its palm."""
    bases, bones = _finger_bones()
    first, second, third = rotations.reshape(5, 3, 3, 3).unbind(1)
    bones = (torch.stack([first, first @ second, first @ second @ third], 1) @ bones[..., None])[..., 0]
    ends = bases[:, None] + bones.cumsum(1)
    centres = torch.cat([ends - 0.2 * bones, ends - 0.6 * bones], 1).flatten(0, 1)
    finger = torch.arange(5).repeat_interleave(6)
    palm = torch.cat([share * bases[:4] for share in (0.6, 0.8, 1)])
    if (torch.cdist(ends[4, 1:], palm) < torch.tensor(_PALM_CLEARANCES * 3)).any():
        return True
    return bool(((torch.cdist(centres, centres) < _FINGER_CORE) & (finger[:, None] != finger)).any())
