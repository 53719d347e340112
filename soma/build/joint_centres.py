"""The three skeleton coefficients, which move MakeHuman's limb joints to where anatomy has them.

MakeHuman's rig is made for animators. Its hips are too wide, too high and too far back, its knees hinge above the
kneecap's middle, and its limbs are not straight in the T-pose. Each coefficient moves some joints under the skin.
Where that leaves a knee or an elbow off the line between its neighbours, the limb is sheared onto it, skin and all.
"""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.flexion import LimbJoints
from soma.body.skeleton import JOINT, JOINT_COUNT, JOINT_MIRROR

_LEG = LimbJoints(JOINT["left_hip"], JOINT["left_knee"], JOINT["left_ankle"])
_ARM = LimbJoints(JOINT["left_shoulder"], JOINT["left_elbow"], JOINT["left_wrist"])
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
_HIP_FROM_MIDLINE_METRES = 0.008
_HIP_FROM_MIDLINE_SHARE = 0.086 * 1.09


@dataclass(frozen=True)
class _Component:
    """The offsets that one coefficient makes."""

    vertices: Float[Tensor, "vertices 3"]
    joints: Float[Tensor, "54 3"]


def _moves(by_name: dict[str, tuple[float, float, float]]) -> Float[Tensor, "54 3"]:
    moves = torch.zeros(JOINT_COUNT, 3)
    for name, move in by_name.items():
        moves[JOINT[name]] = torch.tensor(move)
    return moves


def _off_line(joints: Float[Tensor, "54 3"], limb: LimbJoints) -> Float[Tensor, " 3"]:
    """From a limb's middle joint to the nearest point between its ends."""
    root, middle, end = joints[list(limb)]
    along = (middle - root) @ (end - root) / (end - root).square().sum()
    return root.lerp(end, along) - middle


def _shear(arrays: dict[str, np.ndarray], limb: LimbJoints) -> Float[Tensor, " vertices"]:
    """How far each vertex follows the limb's middle joint: wholly beside it, and not at all beside the ends."""
    vertices = torch.tensor(arrays["template"])
    weights = torch.tensor(arrays["skin_weights"])
    root, middle, end = torch.tensor(arrays["joint_template"])[list(limb)]

    def way_to_middle(start: Tensor) -> Tensor:
        return ((vertices - start) @ (middle - start) / (middle - start).square().sum()).relu()

    return weights[:, limb.root] * way_to_middle(root) + weights[:, limb.middle] * way_to_middle(end)


def _component(
    arrays: dict[str, np.ndarray], before: Float[Tensor, "54 3"], moves: Float[Tensor, "54 3"], limb: LimbJoints
) -> _Component:
    """The offsets, on both sides, that make these moves and leave the limb straight."""
    straightening = _off_line(before + moves, limb)
    vertices = _shear(arrays, limb)[:, None] * straightening
    joints = moves.clone()
    joints[limb.middle] += straightening
    return _Component(vertices + vertices[arrays["mirror"]] * _FLIP, joints + joints[JOINT_MIRROR] * _FLIP)


def skeleton_arrays(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For the model in `arrays`: each coefficient's offsets, and the coefficients that suit a person's shape."""
    template = torch.tensor(arrays["joint_template"])
    legs = _component(arrays, template, _moves(_LEG_MOVES), _LEG)
    hips = _component(arrays, template + legs.joints, _moves(_NARROWING), _LEG)
    arms = _component(arrays, template, _moves(_ARM_MOVES), _ARM)

    # Every length below is affine in the shape: its first entry is the template's, and the others its changes.
    joints = torch.cat([template[None], torch.tensor(arrays["joint_regressor"])])
    leg_length = joints[:, _LEG.root, 1] - joints[:, _LEG.end, 1]
    arm_length = joints[:, _ARM.end, 0] - joints[:, _ARM.root, 0]
    hip_from_midline = _HIP_FROM_MIDLINE_SHARE * leg_length
    hip_from_midline[0] += _HIP_FROM_MIDLINE_METRES
    narrowing = (hip_from_midline - joints[:, _LEG.root, 0]) / _NARROWING["left_hip"][0]
    coefficients = torch.stack([leg_length / leg_length[0], narrowing, arm_length / arm_length[0]], 1)
    return {
        "skeleton_basis": torch.stack([legs.vertices, hips.vertices, arms.vertices]).half().numpy(),
        "skeleton_joints": torch.stack([legs.joints, hips.joints, arms.joints]).numpy(),
        "skeleton_of_template": coefficients[0].numpy(),
        "skeleton_of_shape": coefficients[1:].numpy(),
    }
