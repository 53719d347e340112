"""Carries a BVH skeleton's motion over to SOMA's 22 body joints.

Only the hands, feet and head are found by name. The rest follows from the hierarchy, so most naming schemes work.
"""

import re
from dataclasses import dataclass

import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.kinematics import local_rotations
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES
from soma.geometry.rotations import frame, shortest_turn, swing_twist
from soma.mocap.bvh import Bvh

VERSION = 2  # Names the cache of retargeted motion: raise it with any change to the result.
_LEG = ("hip", "knee", "ankle")
_ARM = ("shoulder", "elbow", "wrist")
# Capture glitches flip these joints; no person rotates them further, in radians.
_LARGEST_ROTATION = {
    "neck": 0.9,
    "head": 0.9,
    "left_ankle": 1.1,
    "right_ankle": 1.1,
    "left_foot": 0.9,
    "right_foot": 0.9,
}


@dataclass(frozen=True)
class _Skeleton:
    """Joint positions in a zero pose, with their indices by our joints' names."""

    joints: Float[Tensor, "joints 3"]
    index: dict[str, int]

    def bone(self, start: str, end: str) -> Float[Tensor, " 3"]:
        return self.joints[self.index[end]] - self.joints[self.index[start]]

    def leg_length(self) -> Float[Tensor, ""]:
        return self.bone("left_hip", "left_knee").norm() + self.bone("left_knee", "left_ankle").norm()


def _side_and_stem(name: str) -> tuple[str, str]:
    name = name.rpartition(":")[2]
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    joined = re.fullmatch("(left|right|l|r)(hand|wrist|foot|ankle)", " ".join(words))
    if joined:
        words = list(joined.groups())
    side = next((side for side in SIDES if side in words or side[0] in words), "")
    return side, "".join(word for word in words if word not in ("left", "right", "l", "r"))


def _match(bvh: Bvh) -> tuple[dict[str, int], list[int]]:
    """The source joint for each of ours that has one, and the source's spine from the pelvis to the chest."""

    def find(side: str, *stems: str) -> int:
        for index, name in enumerate(bvh.names):
            its_side, stem = _side_and_stem(name)
            if its_side == side and stem.endswith(stems):
                return index
        raise ValueError(f"its skeleton has no {side} {stems[0]}".replace("  ", " "))

    def lineage(joint: int) -> list[int]:
        """From the joint up to the root, without twist bones."""
        above = lineage(bvh.parents[joint]) if bvh.parents[joint] >= 0 else []
        return above if re.search("twist|roll", bvh.names[joint], re.IGNORECASE) else [joint, *above]

    arms = [lineage(find(side, "hand", "wrist")) for side in SIDES]
    legs = [lineage(find(side, "foot", "ankle")) for side in SIDES]
    chest = _first_shared(*arms)
    pelvis = _first_shared(*legs)
    head_and_below = lineage(find("", "head"))
    matched = {"pelvis": pelvis, "head": head_and_below[0], "neck": head_and_below[1]}
    for side, arm, leg in zip(SIDES, arms, legs, strict=True):
        if arm.index(chest) < 3 or leg.index(pelvis) < 3:
            raise ValueError(f"its {side} arm or leg has fewer than three joints")
        for name, joint in zip(("ankle", "knee", "hip"), leg, strict=False):
            matched[f"{side}_{name}"] = joint
        for name, joint in zip(("wrist", "elbow", "shoulder", "collar"), arm, strict=False):
            matched[f"{side}_{name}"] = joint
        ankle = matched[f"{side}_ankle"]
        below_ankle = (joint for joint, parent in enumerate(bvh.parents) if parent == ankle)
        matched[f"{side}_foot"] = next(below_ankle, ankle)  # Without toes, the foot is rigid.
    spine = [pelvis, *(joint for joint in reversed(lineage(chest)) if joint not in lineage(pelvis))]
    return matched, spine


def _first_shared(lineage: list[int], other: list[int]) -> int:
    return next(joint for joint in lineage if joint in other)


def _source_kinematics(bvh: Bvh, rotations: Tensor, offsets: Tensor) -> tuple[Tensor, Tensor]:
    """The source's global rotations and joint positions."""
    rotations_global = [rotations[:, 0]]
    positions = [offsets[:, 0]]
    for joint, parent in enumerate(bvh.parents[1:], 1):
        positions.append(positions[parent] + (rotations_global[parent] @ offsets[:, joint, :, None])[..., 0])
        rotations_global.append(rotations_global[parent] @ rotations[:, joint])
    return torch.stack(rotations_global, 1), torch.stack(positions, 1)


def _nearest_axis(vector: Tensor) -> Tensor:
    return torch.where(vector.abs() == vector.abs().max(), vector.sign(), 0)


def _source_axes(source: _Skeleton) -> Float[Tensor, "3 3"]:
    """The rotation from the model's axes to the source's."""
    left = source.bone("right_hip", "left_hip")
    up = source.bone("pelvis", "head")
    R_source_model = frame(_nearest_axis(left), _nearest_axis(up))
    if not R_source_model.isfinite().all() or source.bone("left_ankle", "left_hip") @ normalize(up, dim=0) <= 0:
        raise ValueError("its zero pose does not stand upright")
    return R_source_model


def retarget(
    bvh: Bvh, rest_joints: Float[Tensor, "54 3"]
) -> tuple[Float[Tensor, "frames 22 3 3"], Float[Tensor, "frames 3"]]:
    """Local rotations, and the pelvis's path for a body with `rest_joints`, in a world with Z up.

    The source's zero pose must stand upright, as a T-pose or an A-pose does. Raises ValueError if it is not human.
    """
    matched, spine = _match(bvh)
    # `theirs` and `ours` are global rotations.
    theirs, positions = _source_kinematics(
        bvh, torch.tensor(bvh.rotations).float(), torch.tensor(bvh.positions).float()
    )
    zero_pose = torch.eye(3).repeat(1, len(bvh.names), 1, 1)
    _, [rest] = _source_kinematics(bvh, zero_pose, torch.tensor(bvh.offsets).float()[None])
    R_source_model = _source_axes(_Skeleton(rest, matched))
    theirs = R_source_model.T @ theirs @ R_source_model
    positions = positions @ R_source_model
    source = _Skeleton(rest @ R_source_model, matched)
    model = _Skeleton(rest_joints, JOINT)

    ours = torch.eye(3).repeat(len(theirs), BODY_JOINT_COUNT, 1, 1)
    for name, joint in matched.items():
        ours[:, JOINT[name]] = theirs[:, joint]
    for step in (1, 2, 3):
        along = step * (len(spine) - 1) / 3
        below = spine[int(along)]
        above = spine[min(int(along) + 1, len(spine) - 1)]
        ours[:, JOINT[f"spine{step}"]] = _partway(theirs[:, below], theirs[:, above], along % 1)
    for side in SIDES:
        for limb in (_LEG, _ARM):
            _align_limb(ours, model, source, side, limb)
        collar = matched[f"{side}_collar"]
        if collar == spine[-1] or abs(bvh.rotations[:, collar] - bvh.rotations[0, collar]).max() < 1e-3:
            _follow_arm(ours, side, model.bone(f"{side}_shoulder", f"{side}_elbow"))

    rotations = local_rotations(ours)
    for name, limit in _LARGEST_ROTATION.items():
        vector = roma.rotmat_to_rotvec(rotations[:, JOINT[name]])
        scale = (limit / vector.norm(dim=-1, keepdim=True)).clamp(max=1)
        rotations[:, JOINT[name]] = roma.rotvec_to_rotmat(vector * scale)

    hips = positions[:, [matched["left_hip"], matched["right_hip"]]].mean(1) * model.leg_length() / source.leg_length()
    pelvis = JOINT["pelvis"]
    path = hips - ours[:, pelvis] @ rest_joints[[JOINT["left_hip"], JOINT["right_hip"]]].mean(0)
    R_world_model = torch.tensor([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    rotations[:, pelvis] = R_world_model @ rotations[:, pelvis]
    return rotations, path @ R_world_model.T


def _align_limb(ours: Tensor, model: _Skeleton, source: _Skeleton, side: str, limb: tuple[str, str, str]) -> None:
    """Makes up for the other directions that the limb's bones have in the source's zero pose."""
    root, middle, end = (f"{side}_{name}" for name in limb)
    upper = model.bone(root, middle)
    lower = model.bone(middle, end)
    ours[:, JOINT[root]] @= shortest_turn(upper, source.bone(root, middle))
    to_source = shortest_turn(lower, source.bone(middle, end))
    ours[:, JOINT[middle]] @= to_source
    if limb == _ARM:  # A foot is flat in every zero pose, while a hand follows its forearm.
        ours[:, JOINT[end]] @= to_source
    _make_hinge(ours, JOINT[root], JOINT[middle], upper, lower, forward=limb == _ARM)


def _partway(start: Tensor, end: Tensor, fraction: float) -> Tensor:
    return start @ roma.rotvec_to_rotmat(fraction * roma.rotmat_to_rotvec(start.mT @ end))


def _make_hinge(ours: Tensor, root: int, middle: int, upper: Tensor, lower: Tensor, forward: bool) -> None:
    """Twist the upper bone so that a bent knee or elbow bends in its own plane. No joint moves."""
    upper, lower = normalize(upper, dim=0), normalize(lower, dim=0)
    pointing = (ours[:, root].mT @ ours[:, middle]) @ lower
    flexing_toward = pointing - (pointing @ upper)[:, None] * upper
    natural = torch.tensor([0.0, 0.0, 1.0 if forward else -1.0])
    natural = normalize(natural - (natural @ upper) * upper, dim=0)
    angle = torch.atan2(torch.linalg.cross(natural[None], flexing_toward) @ upper, flexing_toward @ natural)
    # A nearly straight limb does not show its plane.
    certainty = ((torch.acos((pointing @ upper).clamp(-1, 1)) - 0.25) / 0.5).clamp(0, 1)
    ours[:, root] @= roma.rotvec_to_rotmat((certainty * angle)[:, None] * upper)
    # Most of the lower bone's own twist belongs at its far end.
    swing, twist = swing_twist(ours[:, root].mT @ ours[:, middle], lower)
    ours[:, middle] = ours[:, root] @ roma.rotvec_to_rotmat(swing) @ roma.rotvec_to_rotmat(0.3 * twist)


def _follow_arm(ours: Tensor, side: str, upper_arm: Tensor) -> None:
    """A source without moving collars gets the shoulder girdle's share of raising and reaching."""
    chest = ours[:, JOINT["spine3"]]
    _, up, ahead = (chest.mT @ ours[:, JOINT[f"{side}_shoulder"]] @ normalize(upper_arm, dim=0)).T
    lift = torch.asin(up.clamp(-1, 1)) * torch.where(up > 0, 0.35, 0.14)
    vector = upper_arm[0].sign() * torch.stack([torch.zeros_like(up), -0.2 * ahead, lift], -1)
    ours[:, JOINT[f"{side}_collar"]] = chest @ roma.rotvec_to_rotmat(vector)
