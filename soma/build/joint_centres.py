"""The three skeleton coefficients, which move MakeHuman's limb joints to where anatomy has them.

MakeHuman's rig is made for animators. Its hips are too wide, too high and too far back, its knees hinge above the
kneecap's middle, and its limbs are not straight in the T-pose. Each coefficient moves some joints under the skin.
Where that leaves a knee or an elbow off the line between its neighbours, the limb is sheared onto it, skin and all.
"""

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT, JOINT_COUNT, JOINT_MIRROR

_LEG = (JOINT["left_hip"], JOINT["left_knee"], JOINT["left_ankle"])
_ARM = (JOINT["left_shoulder"], JOINT["left_elbow"], JOINT["left_wrist"])
_FLIP = torch.tensor([-1.0, 1.0, 1.0])

# How far each left joint moves under the skin of the template, in metres: outward, upward and forward.
# The hip comes level with the greater trochanter, 6 cm above the crotch (ANSUR II), and midway between the buttock and
# the groin. The knee goes between the epicondyles: level with the kneecap's middle, and 57% of the knee's depth behind.
_LEG_MOVES = {"left_hip": (0.0, -0.020, 0.017), "left_knee": (0.0, -0.015, -0.009)}
# The shoulder goes to the middle of the deltoid, 5 cm below the acromion, and the elbow to the middle of the arm.
_ARM_MOVES = {"left_shoulder": (-0.003, 0.006, -0.006), "left_elbow": (0.0, 0.0, 0.004)}
_NARROWING = {"left_hip": (-0.025, 0.0, 0.0)}
# A hip lies 8 mm and 8.6% of the leg's length from the midline (Hara et al., 2016). They measure the leg from the iliac
# spine, which makes it about 9% longer than from the hip to the ankle.
_HIP_FROM_MIDLINE_METRES, _HIP_FROM_MIDLINE_SHARE = 0.008, 0.086 * 1.09


def _moves(by_name: dict[str, tuple[float, float, float]]) -> Float[Tensor, "54 3"]:
    moves = torch.zeros(JOINT_COUNT, 3)
    for name, move in by_name.items():
        moves[JOINT[name]] = torch.tensor(move)
    return moves


def _off_line(joints: Float[Tensor, "54 3"], limb: tuple[int, int, int]) -> Float[Tensor, " 3"]:
    """From a limb's middle joint to the nearest point between its ends."""
    root, middle, end = joints[list(limb)]
    along = (middle - root) @ (end - root) / (end - root).square().sum()
    return root.lerp(end, along) - middle


def _shear(arrays: dict[str, np.ndarray], limb: tuple[int, int, int]) -> Float[Tensor, " vertices"]:
    """How far each vertex follows the limb's middle joint: wholly beside it, and not at all beside the ends."""
    vertices, weights = torch.tensor(arrays["template"]), torch.tensor(arrays["skin_weights"])
    root, middle, end = torch.tensor(arrays["joint_template"])[list(limb)]
    upper, lower = (((vertices - far) @ (middle - far) / (middle - far).square().sum()).relu() for far in (root, end))
    return weights[:, limb[0]] * upper + weights[:, limb[1]] * lower


def _component(
    arrays: dict[str, np.ndarray],
    before: Float[Tensor, "54 3"],
    moves: Float[Tensor, "54 3"],
    limb: tuple[int, int, int],
) -> tuple[Float[Tensor, "vertices 3"], Float[Tensor, "54 3"]]:
    """The offsets of the vertices and the joints, on both sides, that make these moves and leave the limb straight."""
    straightening = _off_line(before + moves, limb)
    vertices, joints = _shear(arrays, limb)[:, None] * straightening, moves.clone()
    joints[limb[1]] += straightening
    return vertices + vertices[arrays["mirror"]] * _FLIP, joints + joints[JOINT_MIRROR] * _FLIP


def skeleton_arrays(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For the model in `arrays`: each coefficient's offsets, and the coefficients that suit a person's shape."""
    template = torch.tensor(arrays["joint_template"])
    legs = _component(arrays, template, _moves(_LEG_MOVES), _LEG)
    hips = _component(arrays, template + legs[1], _moves(_NARROWING), _LEG)
    arms = _component(arrays, template, _moves(_ARM_MOVES), _ARM)

    # Every length below is affine in the shape: its first entry is the template's, and the others its changes.
    joints = torch.cat([template[None], torch.tensor(arrays["joint_regressor"])])
    leg_length = joints[:, _LEG[0], 1] - joints[:, _LEG[2], 1]
    arm_length = joints[:, _ARM[2], 0] - joints[:, _ARM[0], 0]
    hip_from_midline = _HIP_FROM_MIDLINE_SHARE * leg_length
    hip_from_midline[0] += _HIP_FROM_MIDLINE_METRES
    narrowing = (hip_from_midline - joints[:, _LEG[0], 0]) / _NARROWING["left_hip"][0]
    coefficients = torch.stack([leg_length / leg_length[0], narrowing, arm_length / arm_length[0]], 1)
    return {
        "skeleton_basis": torch.stack([legs[0], hips[0], arms[0]]).half().numpy(),
        "skeleton_joints": torch.stack([legs[1], hips[1], arms[1]]).numpy(),
        "skeleton_of_template": coefficients[0].numpy(),
        "skeleton_of_shape": coefficients[1:].numpy(),
    }
