"""Carries our joints' rotations over to a character's bones, whatever their axes and their pose at rest.

A bone's *delta* is its rotation away from the character's rest pose, in the world. It is our joint's global rotation,
after an offset that first brings the bone from that rest pose to our zero pose.
"""

import math

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.export.character.nodes import Pose
from fit.export.character.skeleton import Skeleton
from fit.settings import SETTINGS
from soma.body.skeleton import FINGERS, JOINT, JOINT_NAMES, PARENTS, SIDES
from soma.geometry.rotations import shortest_turn

_TRUNK = ("pelvis", "spine1", "spine2", "spine3")
_KNUCKLES = ("middle1", "index1", "ring1", "pinky1")  # The best for a hand's direction first.
_ACROSS_THE_PALM = ("index1", "middle1", "ring1", "pinky1")
# The joint at which each of these bones points.
_AIMS = {
    **{"hip": "knee", "knee": "ankle", "shoulder": "elbow", "elbow": "wrist"},
    **{f"{finger}{number}": f"{finger}{number + 1}" for finger in FINGERS for number in (1, 2)},
}
_UP = (0.0, 1.0, 0.0)


def _twist(source: Tensor, target: Tensor, axis: Tensor) -> Float[Tensor, "3 3"]:
    """The rotation about an axis that takes one direction nearest to another."""
    axis = normalize(axis, dim=0)
    sine = torch.linalg.cross(source, target) @ axis
    cosine = source @ target - (source @ axis) * (target @ axis)
    return roma.rotvec_to_rotmat(torch.atan2(sine, cosine) * axis)


class _Offsets:
    """Finds the rotation that takes each bone from the character's rest pose to our zero pose."""

    def __init__(self, skeleton: Skeleton, rest: Pose, our_joints: Float[Tensor, "54 3"]) -> None:
        self._theirs = {joint: rest.positions[node] for joint, node in skeleton.bones.items()}
        self._ours = dict(zip(JOINT_NAMES, our_joints, strict=True))
        self.of_joint: dict[str, Tensor] = {}
        for joint in JOINT_NAMES:
            self.of_joint[joint] = self._offset(joint)

    def _lines(self, start: str, end: str) -> tuple[Tensor, Tensor]:
        """Between two joints: the character's, and ours."""
        return self._theirs[end] - self._theirs[start], self._ours[end] - self._ours[start]

    def _aimed(self, start: str, end: str, offset: Tensor) -> Tensor:
        theirs, ours = self._lines(start, end)
        return shortest_turn(offset @ theirs, ours) @ offset

    def _hand(self, side: str, offset: Tensor) -> Tensor:
        """Its knuckles show where it points and which way its palm faces."""
        wrist = f"{side}_wrist"
        knuckles = [f"{side}_{name}" for name in _KNUCKLES if f"{side}_{name}" in self._theirs]
        if len(knuckles) < 2:
            return offset  # A mitten follows the forearm.
        offset = self._aimed(wrist, knuckles[0], offset)
        across = [f"{side}_{name}" for name in _ACROSS_THE_PALM if f"{side}_{name}" in knuckles]
        theirs, ours = self._lines(across[0], across[-1])
        _, along = self._lines(wrist, knuckles[0])
        return _twist(offset @ theirs, ours, along) @ offset

    def _foot(self, side: str) -> Tensor:
        """Its sole is flat in both poses, but its toes may be turned out."""
        if f"{side}_foot" in self._theirs:
            theirs, ours = self._lines(f"{side}_ankle", f"{side}_foot")
            if theirs[2] > 0.2 * theirs.norm():  # Toes right below the ankle show no heading.
                return _twist(theirs, ours, torch.tensor(_UP))
        return torch.eye(3)

    def _collar(self, side: str) -> Tensor:
        theirs, ours = self._lines(f"{side}_shoulder", f"{side}_elbow")
        raising = roma.rotmat_to_rotvec(_twist(theirs, ours, torch.tensor([0.0, 0.0, 1.0])))
        return roma.rotvec_to_rotmat(SETTINGS.character.collar_lift * raising)

    def _offset(self, joint: str) -> Tensor:
        if joint == "pelvis":
            return torch.eye(3)
        inherited = self.of_joint[JOINT_NAMES[PARENTS[JOINT[joint]]]]
        side, _, name = joint.partition("_")
        if side not in SIDES or joint not in self._theirs:
            return inherited  # The trunk and the head are upright in both poses.
        if name == "collar":
            return self._collar(side)
        if name == "wrist":
            return self._hand(side, inherited)
        if name == "ankle":
            return self._foot(side)
        if name in _AIMS and f"{side}_{_AIMS[name]}" in self._theirs:
            return self._aimed(joint, f"{side}_{_AIMS[name]}", inherited)
        return inherited


def _along_chain(
    rotations: Float[Tensor, "frames 54 3 3"], chain: tuple[str, ...], position: float
) -> Float[Tensor, "frames 3 3"]:
    """The rotation at a fractional position in a chain of our joints."""
    before = rotations[:, JOINT[chain[math.floor(position)]]]
    after = rotations[:, JOINT[chain[math.ceil(position)]]]
    return before @ roma.rotvec_to_rotmat(position % 1 * roma.rotmat_to_rotvec(before.mT @ after))


def bone_deltas(
    skeleton: Skeleton, rest: Pose, our_joints: Float[Tensor, "54 3"], rotations_global: Float[Tensor, "frames 54 3 3"]
) -> dict[int, Tensor]:
    """By node, for the bones that the motion drives. Any other node follows its parent."""
    offsets = _Offsets(skeleton, rest, our_joints).of_joint
    deltas = {}
    for joint, node in skeleton.bones.items():
        if joint not in (*_TRUNK[1:], "neck"):
            deltas[node] = rotations_global[:, JOINT[joint]] @ offsets[joint]
    for number, node in enumerate(skeleton.spine, 1):
        deltas[node] = _along_chain(rotations_global, _TRUNK, (len(_TRUNK) - 1) * number / len(skeleton.spine))
    for number, node in enumerate(skeleton.neck):
        deltas[node] = _along_chain(rotations_global, ("neck", "head"), number / len(skeleton.neck))
    return deltas
