"""Carries a BVH skeleton's motion over to SOMA's 22 body joints.

Only the hands, feet and head are found by name. The rest follows from the hierarchy, so most naming schemes work.
"""

import re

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
_LIMBS = (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
# Capture glitches flip these joints; no person turns them further, in radians.
_LARGEST_TURN = {"neck": 0.9, "head": 0.9, "left_ankle": 1.1, "right_ankle": 1.1, "left_foot": 0.9, "right_foot": 0.9}


def _side_and_stem(name: str) -> tuple[str, str]:
    name = name.rpartition(":")[2]
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    if len(words) == 1 and (joined := re.fullmatch("(left|right|l|r)(hand|wrist|foot|ankle)", words[0])):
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
    chest, pelvis = (next(joint for joint in left if joint in right) for left, right in (arms, legs))
    head = lineage(find("", "head"))
    matched = {"pelvis": pelvis, "head": head[0], "neck": head[1]}
    for side, arm, leg in zip(SIDES, arms, legs, strict=True):
        if arm.index(chest) < 3 or leg.index(pelvis) < 3:
            raise ValueError(f"its {side} arm or leg has fewer than three joints")
        for names, limb in zip(_LIMBS, (leg, arm), strict=True):
            matched |= {f"{side}_{name}": joint for name, joint in zip(names[::-1], limb, strict=False)}
        matched[f"{side}_collar"] = arm[3]
        below_ankle = (joint for joint, parent in enumerate(bvh.parents) if parent == leg[0])
        matched[f"{side}_foot"] = next(below_ankle, leg[0])  # Without toes, the foot is rigid.
    return matched, [pelvis, *(joint for joint in lineage(chest)[::-1] if joint not in lineage(pelvis))]


def _source_kinematics(bvh: Bvh, rotations: Tensor, offsets: Tensor) -> tuple[Tensor, Tensor]:
    turned, positions = [rotations[:, 0]], [offsets[:, 0]]
    for joint, parent in enumerate(bvh.parents[1:], 1):
        positions.append(positions[parent] + (turned[parent] @ offsets[:, joint, :, None])[..., 0])
        turned.append(turned[parent] @ rotations[:, joint])
    return torch.stack(turned, 1), torch.stack(positions, 1)


def retarget(
    bvh: Bvh, rest_joints: Float[Tensor, "54 3"]
) -> tuple[Float[Tensor, "frames 22 3 3"], Float[Tensor, "frames 3"]]:
    """Local rotations, and the pelvis's path for a body with `rest_joints`, in a world with Z up.

    The source's zero pose must stand upright, as a T-pose or an A-pose does. Raises ValueError if it is not human.
    """
    source, spine = _match(bvh)
    turned, positions = _source_kinematics(
        bvh, torch.tensor(bvh.rotations).float(), torch.tensor(bvh.positions).float()
    )
    still = torch.eye(3).repeat(1, len(bvh.names), 1, 1)
    rest = _source_kinematics(bvh, still, torch.tensor(bvh.offsets).float()[None])[1][0]

    def nearest_axis(vector: Tensor) -> Tensor:
        return vector.sign() * (vector.abs() == vector.abs().max())

    def bone(joints: Tensor, index: dict[str, int], start: str, end: str) -> Tensor:
        return joints[..., index[end], :] - joints[..., index[start], :]

    left, up = bone(rest, source, "right_hip", "left_hip"), bone(rest, source, "pelvis", "head")
    R_source_model = frame(nearest_axis(left), nearest_axis(up))
    if not R_source_model.isfinite().all() or bone(rest, source, "left_ankle", "left_hip") @ normalize(up, dim=0) <= 0:
        raise ValueError("its zero pose does not stand upright")
    turned, positions, rest = (
        R_source_model.T @ turned @ R_source_model,
        positions @ R_source_model,
        rest @ R_source_model,
    )

    ours = torch.eye(3).repeat(len(turned), BODY_JOINT_COUNT, 1, 1)
    for name, joint in source.items():
        ours[:, JOINT[name]] = turned[:, joint]
    for step in (1, 2, 3):
        place = step * (len(spine) - 1) / 3
        below, above = turned[:, spine[int(place)]], turned[:, spine[min(int(place) + 1, len(spine) - 1)]]
        ours[:, JOINT[f"spine{step}"]] = _partway(below, above, place % 1)
    for side in SIDES:
        for limb in _LIMBS:
            root, middle, end = (f"{side}_{name}" for name in limb)
            upper, lower = (bone(rest_joints, JOINT, *pair) for pair in ((root, middle), (middle, end)))
            ours[:, JOINT[root]] @= shortest_turn(upper, bone(rest, source, root, middle))
            to_source = shortest_turn(lower, bone(rest, source, middle, end))
            ours[:, JOINT[middle]] @= to_source
            if limb[0] == "shoulder":  # A foot is flat in every zero pose, while a hand follows its forearm.
                ours[:, JOINT[end]] @= to_source
            _make_hinge(ours, JOINT[root], JOINT[middle], upper, lower, forward=limb[0] == "shoulder")
        collar = source[f"{side}_collar"]
        if collar == spine[-1] or abs(bvh.rotations[:, collar] - bvh.rotations[0, collar]).max() < 1e-3:
            _follow_arm(ours, side, bone(rest_joints, JOINT, f"{side}_shoulder", f"{side}_elbow"))

    rotations = local_rotations(ours)
    for name, limit in _LARGEST_TURN.items():
        vector = roma.rotmat_to_rotvec(rotations[:, JOINT[name]])
        rotations[:, JOINT[name]] = roma.rotvec_to_rotmat(
            vector * (limit / vector.norm(dim=-1, keepdim=True)).clamp(max=1)
        )

    def leg_length(joints: Tensor, index: dict[str, int]) -> Tensor:
        return (
            bone(joints, index, "left_hip", "left_knee").norm() + bone(joints, index, "left_knee", "left_ankle").norm()
        )

    hips = (
        positions[:, [source["left_hip"], source["right_hip"]]].mean(1)
        * leg_length(rest_joints, JOINT)
        / leg_length(rest, source)
    )
    path = hips - ours[:, 0] @ rest_joints[[JOINT["left_hip"], JOINT["right_hip"]]].mean(0)
    R_world_model = torch.tensor([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    rotations[:, 0] = R_world_model @ rotations[:, 0]
    return rotations, path @ R_world_model.T


def _partway(start: Tensor, end: Tensor, share: float) -> Tensor:
    return start @ roma.rotvec_to_rotmat(share * roma.rotmat_to_rotvec(start.mT @ end))


def _make_hinge(ours: Tensor, root: int, middle: int, upper: Tensor, lower: Tensor, forward: bool) -> None:
    """Twist the upper bone so that a bent knee or elbow bends in its own plane. No joint moves."""
    upper, lower = normalize(upper, dim=0), normalize(lower, dim=0)
    pointing = (ours[:, root].mT @ ours[:, middle]) @ lower
    bend = pointing - (pointing @ upper)[:, None] * upper
    natural = torch.tensor([0.0, 0.0, 1.0 if forward else -1.0])
    natural = normalize(natural - (natural @ upper) * upper, dim=0)
    angle = torch.atan2(torch.linalg.cross(natural[None], bend) @ upper, bend @ natural)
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
