"""What each of the four networks predicts."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from soma.model import BODY_SHAPE_SIZE, EXPRESSION_SIZE
from soma.names import BODY_KEYPOINT_NAMES
from soma.points import PointSet, mirror_permutation, point_set
from soma.skeleton import BODY_JOINT_COUNT, HAND_JOINTS, JOINT, JOINT_MIRROR, forward_kinematics

TARGETS = ("body", "hand", "face", "detector")
_DETECTOR_LANDMARKS = 36


@dataclass(frozen=True)
class Target:
    """`points` are the first of the `part`'s. `anchors` are those among them that every training step includes.

    The first of `joints` is the root, whose rotation is in the camera's frame.
    """

    part: str
    points: PointSet
    anchors: tuple[int, ...]
    joints: tuple[int, ...] = ()
    shape_size: int = 0
    expression_size: int = 0

    @property
    def parameter_sizes(self) -> list[int]:
        """Of what is predicted beside the points: the pose in 6D, the shape and the expression."""
        return [6 * len(self.joints), self.shape_size, self.expression_size]

    @property
    def mirror(self) -> Int[np.ndarray, " points"] | None:
        """None for the hand, whose mirror image is the other hand."""
        return None if self.part == "left_hand" else mirror_permutation(self.part)[: len(self.points)]

    def mirror_pose(self, rotations: Float[Tensor, "joints 3 3"]) -> Float[Tensor, "joints 3 3"]:
        """As a mirror shows it. The hand's pose becomes that of the right hand."""
        twins = [JOINT_MIRROR[joint] if JOINT_MIRROR[joint] in self.joints else joint for joint in self.joints]
        flip = rotations.new_tensor([-1.0, 1.0, 1.0])
        return rotations[[self.joints.index(twin) for twin in twins]] * flip * flip[:, None]

    def kinematics(
        self, rest_joints: Float[Tensor, "*#batch 54 3"], rotations: Float[Tensor, "*batch joints 3 3"]
    ) -> tuple[Float[Tensor, "*batch joints 3"], Float[Tensor, "*batch joints 3 3"]]:
        """Positions and global rotations of `joints`, with the root at the origin."""
        joints, count = list(self.joints), self.joints[-1] + 1
        whole = torch.eye(3).to(rotations).repeat(*rotations.shape[:-3], count, 1, 1)
        whole[..., joints, :, :] = rotations
        positions, turned = forward_kinematics(rest_joints[..., :count, :], whole)
        return positions[..., joints, :] - positions[..., joints[:1], :], turned[..., joints, :, :]


def target_of(part: str) -> str:
    """The network that knows a part."""
    return part.rpartition("_")[2]


def joints_of(part: str) -> list[int]:
    """Those whose rotations its network predicts, root first."""
    return [JOINT_MIRROR[joint] if part == "right_hand" else joint for joint in target(target_of(part)).joints]


@cache
def target(name: str) -> Target:
    body, hand, face = map(point_set, ("body", "left_hand", "face"))
    fingers = range(HAND_JOINTS["left"].start, HAND_JOINTS["left"].stop)
    head = tuple(JOINT[name] for name in ("head", "left_eye", "right_eye"))
    return {
        "body": Target(
            "body", body, tuple(body.places(BODY_KEYPOINT_NAMES)), tuple(range(BODY_JOINT_COUNT)), BODY_SHAPE_SIZE
        ),
        "hand": Target("left_hand", hand, tuple(hand.places(hand.keypoint_names)), (JOINT["left_wrist"], *fingers)),
        "face": Target("face", face, tuple(face.places(face.keypoint_names)), head, 0, EXPRESSION_SIZE),
        "detector": Target("body", PointSet(body.landmarks[:_DETECTOR_LANDMARKS], ()), tuple(range(12))),
    }[name]
