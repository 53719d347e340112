"""Sets the fingers' first joints back to where a skeleton has them.

MakeHuman hinges a finger at its web, which gives a fist no knuckles and a first bone a third too short.
"""

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.skeleton import JOINT, SIDES
from soma.build.rig import FullRig

# The share of the way to the wrist. The first bone then makes about 22% of the way from the wrist to a fingertip, as it
# does in WebXR's and MediaPipe's hands and in radiographs (Buryanov and Kotiuk, 2010).
_FINGERS = {"index": 0.14, "middle": 0.115, "ring": 0.12, "pinky": 0.1}
_THUMB = 0.42  # of its metacarpal's length, by which that bone grows toward the wrist
_RAMP_METRES = 0.02  # The length over which the palm goes over to a finger.
_REACH_METRES = 0.026  # How far from a finger's axis it does so.
_BETWEEN_METRES = 0.011  # How softly neighbouring fingers divide it.


def set_back(joints: Float[Tensor, "*batch 54 3"]) -> Float[Tensor, "*batch 54 3"]:
    """Linear, so that it serves the joints of a body and those of a basis."""
    moved = joints.clone()
    for side in SIDES:
        wrist = joints[..., JOINT[f"{side}_wrist"], :]
        for finger, fraction in _FINGERS.items():
            knuckle = JOINT[f"{side}_{finger}1"]
            moved[..., knuckle, :] = joints[..., knuckle, :].lerp(wrist, fraction)
        thumb = JOINT[f"{side}_thumb1"]
        moved[..., thumb, :] = joints[..., thumb, :].lerp(joints[..., JOINT[f"{side}_thumb2"], :], -_THUMB)
    return moved


def knuckle_weights(
    rig: FullRig,
    bone_weights: Float[Tensor, "vertices bones"],
    vertices: Float[Tensor, "vertices 3"],
    joints: Float[Tensor, "54 3"],
) -> Float[Tensor, "vertices bones"]:
    """The palm beyond each of the new knuckles, which are among `joints`, goes over to that finger."""
    weights = bone_weights.clone()
    for side in SIDES:
        wrist = JOINT[f"{side}_wrist"]
        knuckles = [JOINT[f"{side}_{finger}1"] for finger in _FINGERS]
        axes = normalize(joints[knuckles] - joints[wrist], dim=-1)
        offsets = vertices[:, None] - joints[knuckles]
        along = (offsets * axes).sum(-1)
        aside = (offsets - along[..., None] * axes).norm(dim=-1)
        ramp = (0.5 + along / _RAMP_METRES).clamp(0, 1)
        nearest = (-((aside / _BETWEEN_METRES) ** 2)).softmax(1) * (-((aside / _REACH_METRES) ** 6)).exp()
        taken = weights[:, rig.bone_of(wrist), None] * nearest * ramp**2 * (3 - 2 * ramp)
        taken = torch.where(taken > 0.005, taken, 0)
        weights[:, list(map(rig.bone_of, knuckles))] += taken
        weights[:, rig.bone_of(wrist)] -= taken.sum(1)
    return weights
