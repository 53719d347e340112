"""Poses in which the two hands meet before the chest, as in signing, clapping or washing."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.rotations import frame
from soma.skeleton import HAND_JOINTS, JOINT, LEFT_ARM, mirror_pose
from synth.body import RestingBody
from synth.sample.draws import pick
from synth.sample.fingers import finger_chains

_FLEXIONS = roma.rotvec_to_rotmat(torch.linspace(0.3, 2.6, 200)[:, None] * torch.tensor([0.0, -1, 0]))
_GAPS = torch.linspace(0, 0.3, 75)[:, None]  # Metres, by which the hands are drawn apart until they are clear.
_MIRROR = torch.tensor([-1.0, 1, 1])
_FINGER_RADIUS, _PALM_RADIUS, _ARM_RADIUS = 0.008, 0.014, 0.024
_FOREARM = torch.tensor([0.0, 0.15, 0.3, 0.45])[:, None]  # Shares of the way from the wrist to the elbow.


def _floats(values: object) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


def _hand_spheres(joints: Tensor, pose: Tensor) -> tuple[Tensor, Tensor]:
    """Centres in the left wrist's frame, and radii."""
    chain = finger_chains(joints, pose[HAND_JOINTS["left"]])
    chain[:, 3] = torch.lerp(chain[:, 2], chain[:, 3], 0.7)  # A tip is on the skin, and its sphere lies inside.
    fingers = torch.cat([chain, (chain[:, 1:] + chain[:, :-1]) / 2], 1).flatten(0, 1)
    palm = torch.cat([share * chain[:, 0] for share in (0.4, 0.6, 0.8)])
    radii = _floats([_FINGER_RADIUS] * len(fingers) + [_PALM_RADIUS] * len(palm))
    return torch.cat([fingers, palm]), radii


def _reach(rng: np.random.Generator, joints: Tensor, pose: Tensor, targets: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Left arms that put one spot of the hand on each target, the spheres that fill each, and their radii."""
    shoulder, elbow, wrist = joints[LEFT_ARM[1:]]
    upper, fore = elbow - shoulder, wrist - elbow
    twist, bend = _floats([[rng.uniform(-1.5, 1.4), 0, 0], [0, rng.normal(0, 0.2), rng.normal(0.1, 0.4)]])
    turn = roma.rotvec_to_rotmat(twist) @ roma.rotvec_to_rotmat(bend)
    centres, radii = _hand_spheres(joints, pose)
    spheres = torch.cat([fore + centres @ turn.T, (1 - _FOREARM) * fore])
    spots, aims = upper + _FLEXIONS @ spheres[rng.integers(len(centres))], targets - shoulder
    flexion = (spots.norm(dim=1) - aims.norm(dim=1, keepdim=True)).abs().argmin(1)
    elbow_side = _floats([rng.uniform(0.1, 1.6), -1, 0]).expand_as(aims)
    swings = frame(aims, elbow_side) @ frame(spots[flexion], upper.expand_as(aims)).mT
    arms = torch.stack(torch.broadcast_tensors(torch.eye(3), swings, _FLEXIONS[flexion], turn), 1)
    placed = shoulder + (upper + spheres @ _FLEXIONS[flexion].mT) @ swings.mT
    return arms, placed, torch.cat([radii, torch.full((len(_FOREARM),), _ARM_RADIUS)])


def with_hands_meeting(
    rng: np.random.Generator, rest: RestingBody, pose: Float[Tensor, "54 3 3"]
) -> Float[Tensor, "54 3 3"]:
    """Mostly the hands touch. Three pairs in ten are mirror images."""
    joints, mirrored = torch.tensor(rest.joints), rng.random() < 0.3
    place = _floats([rng.normal(0, 0.05) * (not mirrored), rng.uniform(-0.25, 0.08), rng.uniform(0.24, 0.42)])
    place = joints[JOINT["neck"]] + rest.size * place
    apart = torch.nn.functional.normalize(_floats([1, 0, 0] if mirrored else rng.normal([0.7, 0, 0], 0.7)), dim=0)
    pose, other = pose.clone(), mirror_pose(pose)
    arms, ours, radii = _reach(rng, joints, pose, place + apart * _GAPS / 2)
    if mirrored:
        other_arms, theirs, other[HAND_JOINTS["left"]] = arms, ours, pose[HAND_JOINTS["left"]]
    else:
        other_arms, theirs, _ = _reach(rng, joints, other, (place - apart * _GAPS / 2) * _MIRROR)
    overlapping = (torch.cdist(ours, theirs * _MIRROR) < rest.size * (radii + radii[:, None])).flatten(1).any(1)
    step = int((overlapping * torch.arange(1, len(_GAPS) + 1)).max()) + pick(rng, (0, 0, 0, int(rng.integers(12))))
    step = min(step, len(_GAPS) - 1)
    other[LEFT_ARM] = other_arms[step]
    pose = mirror_pose(other)
    pose[LEFT_ARM] = arms[step]
    return pose
