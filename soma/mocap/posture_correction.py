"""Removes the constant errors of posture that a motion library has from its markers and its conversion.

A skeleton that was fitted to markers keeps an offset at each joint, which differs by performer and by side. The offsets
show in what everybody does sooner or later: straighten a leg under them, let an arm hang, and stand upright.
"""

import math
from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from soma.body.flexion import ARMS, LEGS, LimbJoints, flexion, tilt_degrees
from soma.body.kinematics import forward_kinematics, local_rotations
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES

_LEAST_FRAMES = 12  # from which an offset is estimated
_STRAIGHTEST_QUANTILE = 0.07  # Lower ones are capture glitches.
_HEEL_STRIKE_DEGREES = 15  # A leg that reaches so far ahead is about to take a step.
_HEEL_STRIKE_QUANTILE = 0.15
_LARGEST_HEEL_STRIKE_EXCESS_DEGREES = 14
_FOLDED_DEGREES = 150  # A limb that is bent so far is taken at its word.
_TRUNK = [JOINT[name] for name in ("pelvis", "spine1", "spine2", "spine3", "neck", "head")]
_HANGING_COLLAR = math.radians(12)  # how far a collar drops from the zero pose when its arm hangs


@dataclass(frozen=True)
class _Hinge:
    """What the straightest frames of a knee or an elbow may show, in degrees."""

    straight: float  # in a sound recording
    suspect: float  # A library is corrected if its typical performer stays above this.
    deliberate: float  # A performer who stays above this means to, as in a crouch.
    largest_offset: float


_KNEE = _Hinge(straight=2, suspect=12, deliberate=45, largest_offset=32)
_ELBOW = _Hinge(straight=7, suspect=22, deliberate=65, largest_offset=42)
_HINGES = dict.fromkeys(LEGS, _KNEE) | dict.fromkeys(ARMS, _ELBOW)


def corrected(
    poses: Float[np.ndarray, "frames 22 3"],
    paths: Float[np.ndarray, "frames 3"],
    performers: np.ndarray,
    rest_joints: Float[Tensor, "54 3"],
) -> tuple[Float[np.ndarray, "frames 22 3"], Float[np.ndarray, "frames 3"]]:
    """The poses and the pelvis's paths of clips that share a skeleton. `performers` has a name for each frame."""
    rest_joints = rest_joints[:BODY_JOINT_COUNT]
    frames_by_performer = [np.flatnonzero(performers == name) for name in np.unique(performers)]

    def posed(frames: np.ndarray) -> tuple[Tensor, Tensor]:
        return forward_kinematics(rest_joints, roma.rotvec_to_rotmat(torch.tensor(poses[frames])))

    straightest = [_straightest(posed(frames)[0]) for frames in frames_by_performer]
    faulty = [limb for limb in _HINGES if _never_straightens(straightest, _HINGES[limb])]
    new_poses, new_paths = poses.copy(), paths.copy()
    for frames, floors in zip(frames_by_performer, straightest, strict=True):
        joints, rotations_world = posed(frames)
        for limb in faulty:
            if limb in floors:
                floor = floors[limb] + _excess_ahead(joints, limb, floors[limb])
                _straighten(rotations_world, joints, limb, floor)
        straightened, _ = forward_kinematics(rest_joints, local_rotations(rotations_world))
        _level_feet(rotations_world, straightened)
        _level_trunk(rotations_world, straightened)
        _raise_collars(rotations_world, straightened)
        rotations = local_rotations(rotations_world)
        new_poses[frames] = roma.rotmat_to_rotvec(rotations).numpy()
        new_joints, _ = forward_kinematics(rest_joints, rotations)
        new_paths[frames] -= _support_shift(joints, new_joints).numpy()
    return new_poses, new_paths


def _hangs(joints: Tensor, limb: LimbJoints, within_degrees: float) -> Tensor:
    """Frames in which the limb points down from an upright trunk."""
    upright = tilt_degrees(joints[:, JOINT["neck"]] - joints[:, JOINT["pelvis"]]) < 25
    return upright & (tilt_degrees(joints[:, limb.root] - joints[:, limb.end]) < within_degrees)


def _straightest(joints: Tensor) -> dict[LimbJoints, float]:
    """The least flexion in degrees of each limb that the performer has had reason to straighten."""
    floors = {}
    for limb, hinge in _HINGES.items():
        angles = flexion(joints, limb)[_hangs(joints, limb, within_degrees=35)].rad2deg()
        if len(angles) < _LEAST_FRAMES:
            continue
        floor = float(angles.quantile(_STRAIGHTEST_QUANTILE))
        if floor < hinge.deliberate:
            floors[limb] = floor
    return floors


def _never_straightens(straightest: list[dict[LimbJoints, float]], hinge: _Hinge) -> bool:
    floors = [floor for performer in straightest for limb, floor in performer.items() if _HINGES[limb] is hinge]
    return bool(floors) and bool(np.median(floors) > hinge.suspect)


def _excess_ahead(joints: Tensor, limb: LimbJoints, floor_degrees: float) -> Tensor:
    """What a knee's offset gains in each frame, in degrees, as the leg reaches ahead of a misplaced hip centre.

    A real knee is as straight at heel strike as it is under the body.
    """
    left = joints[:, JOINT["left_hip"]] - joints[:, JOINT["right_hip"]]
    forward = normalize(torch.linalg.cross(left, torch.tensor([[0.0, 0, 1]])), dim=-1)
    leg = normalize(joints[:, limb.end] - joints[:, limb.root], dim=-1)
    reach = (leg * forward).sum(-1) / math.sin(math.radians(_HEEL_STRIKE_DEGREES))
    striking = _hangs(joints, limb, within_degrees=35) & (reach > 1)
    if limb in ARMS or striking.sum() < _LEAST_FRAMES:
        return torch.zeros(len(joints))
    excess = flexion(joints[striking], limb).rad2deg().quantile(_HEEL_STRIKE_QUANTILE) - floor_degrees
    return excess.clamp(0, _LARGEST_HEEL_STRIKE_EXCESS_DEGREES) * reach.clamp(0, 1)


def _straighten(rotations_world: Tensor, joints: Tensor, limb: LimbJoints, floor_degrees: Tensor) -> None:
    """Opens the limb in its own plane, around the line from its root to its end, which keeps its direction."""
    root, middle, end = limb
    hinge = _HINGES[limb]
    angle = flexion(joints, limb)
    offset = (floor_degrees - hinge.straight).clamp(0, hinge.largest_offset).deg2rad()
    fading = ((_FOLDED_DEGREES - angle.rad2deg()) / (_FOLDED_DEGREES - floor_degrees)).clamp(0, 1)
    new_angle = (angle - offset * fading).clamp(min=0)
    upper, lower = joints[:, middle] - joints[:, root], joints[:, end] - joints[:, middle]
    axis = normalize(torch.linalg.cross(upper, lower), dim=-1)

    def upper_to_line(flexed: Tensor) -> Tensor:
        return torch.atan2(lower.norm(dim=-1) * flexed.sin(), upper.norm(dim=-1) + lower.norm(dim=-1) * flexed.cos())

    upper_angle = upper_to_line(angle) - upper_to_line(new_angle)
    lower_rotation = roma.rotvec_to_rotmat((upper_angle + new_angle - angle)[:, None] * axis)
    rotations_world[:, root] = roma.rotvec_to_rotmat(upper_angle[:, None] * axis) @ rotations_world[:, root]
    rotations_world[:, middle] = lower_rotation @ rotations_world[:, middle]
    if limb in ARMS:  # A hand follows its forearm, while a foot stays as it stood.
        rotations_world[:, end] = lower_rotation @ rotations_world[:, end]


def _levelling(rotations_world: Tensor) -> Tensor:
    """The rotation of a segment's own frame that makes it upright in the median of these frames."""
    up = normalize(rotations_world[:, 2].median(0).values, dim=0)
    return roma.euler_to_rotmat("XZY", torch.stack([torch.atan2(up[2], up[1]), -up[0].asin(), up.new_zeros(())]))


def _supports(joints: Tensor, leg: LimbJoints) -> Tensor:
    """Frames in which the performer is upright on this leg."""
    lowest = joints[:, [one.end for one in LEGS], 2].amin(1)
    is_straight = flexion(joints, leg).rad2deg() < 25
    is_down = joints[:, leg.end, 2] < lowest + 0.02
    return _hangs(joints, leg, within_degrees=12) & is_straight & is_down


def _level_feet(rotations_world: Tensor, joints: Tensor) -> None:
    for side, leg in zip(SIDES, LEGS, strict=True):
        planted = _supports(joints, leg)
        if planted.sum() >= _LEAST_FRAMES:
            foot = [leg.end, JOINT[f"{side}_foot"]]
            rotations_world[:, foot] @= _levelling(rotations_world[planted, leg.end])


def _level_trunk(rotations_world: Tensor, joints: Tensor) -> None:
    """The limbs keep their directions, and the collars go with the chest."""
    left_leg, right_leg = LEGS
    standing = _supports(joints, left_leg) | _supports(joints, right_leg)
    if standing.sum() < _LEAST_FRAMES:
        return
    collars = [JOINT[f"{side}_collar"] for side in SIDES]
    chest = [JOINT["spine3"]]
    collars_local = rotations_world[:, chest].mT @ rotations_world[:, collars]
    for joint in _TRUNK:
        rotations_world[:, joint] @= _levelling(rotations_world[standing, joint])
    rotations_world[:, collars] = rotations_world[:, chest] @ collars_local


def _raise_collars(rotations_world: Tensor, joints: Tensor) -> None:
    """Some skeletons lower an arm largely at its collar, which would leave our body without shoulders."""
    chest = rotations_world[:, JOINT["spine3"]]
    for side, arm in zip(SIDES, ARMS, strict=True):
        hanging = _hangs(joints, arm, within_degrees=25)
        if hanging.sum() >= _LEAST_FRAMES:
            collar = JOINT[f"{side}_collar"]
            vectors = roma.rotmat_to_rotvec(chest.mT @ rotations_world[:, collar])
            drop = vectors[hanging, 2].median().abs()
            if drop > _HANGING_COLLAR:
                rotations_world[:, collar] = chest @ roma.rotvec_to_rotmat(vectors * _HANGING_COLLAR / drop)


def _support_shift(before: Tensor, after: Tensor) -> Tensor:
    """How far the supporting foot has moved from the pelvis. Feet that are not below the pelvis support nothing."""
    ankles = [leg.end for leg in LEGS]
    heights = before[:, ankles, 2]
    weights = (-heights / 0.03).softmax(1) * (-heights / 0.2).clamp(0, 1)
    return (weights[..., None] * (after - before)[:, ankles]).sum(1)
