"""Poses that need the whole body's agreement, and that motion libraries lack: tucks, arches, splits and sitting."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import JOINT, SIDES
from synth.sample.draws import pick

# Angles are in radians about the body's left axis, so a spine or a knee bends by positive ones and a hip by negative.
Bends = dict[str, tuple[float, float]]  # Each joint's bend, and its swing to the left.


def trunk_bends(spine: float, neck: float) -> Bends:
    return dict.fromkeys(("spine1", "spine2", "spine3"), (spine, 0)) | dict.fromkeys(("neck", "head"), (neck, 0))


def leg_bends(side: str, hip: float, apart: float, knee: float, ankle: float) -> Bends:
    outward = apart if side == "left" else -apart
    return {f"{side}_hip": (hip, outward), f"{side}_knee": (knee, 0), f"{side}_ankle": (ankle, 0)}


def both_legs(rng: np.random.Generator, hip: float, apart: float, knee: float, ankle: float) -> Bends:
    spread = pick(rng, (0.03, 0.25))
    left, right = (
        leg_bends(side, hip + rng.normal(0, spread), apart, abs(knee + rng.normal(0, spread)), ankle) for side in SIDES
    )
    return left | right


def tuck(rng: np.random.Generator) -> Bends:
    """With straight knees, a pike."""
    knee = pick(rng, (0.05, rng.uniform(1.6, 2.4), rng.uniform(2.0, 2.4)))
    legs = both_legs(rng, rng.uniform(-2.15, -1.4), abs(rng.normal(0, 0.25)), knee, rng.uniform(-0.4, 0.8))
    return trunk_bends(rng.uniform(0.08, 0.36), rng.normal(0, 0.25)) | legs


def _arch(rng: np.random.Generator) -> Bends:
    legs = both_legs(rng, rng.uniform(0, 0.5), abs(rng.normal(0, 0.12)), pick(rng, (0.05, rng.uniform(0, 1.8))), 0.7)
    return trunk_bends(rng.uniform(-0.4, -0.05), rng.uniform(-0.5, 0)) | legs


def split(rng: np.random.Generator) -> Bends:
    trunk = trunk_bends(rng.normal(-0.12, 0.1), rng.normal(-0.1, 0.15))
    if rng.random() < 0.35:
        return trunk | both_legs(rng, rng.uniform(-1.2, 0), rng.uniform(0.7, 1.4), 0.05, 0.8)
    ahead, behind = rng.permutation(SIDES)
    knees = [pick(rng, (0.03, 0.03, rng.uniform(0, 2))) for _ in SIDES]
    front = leg_bends(ahead, rng.uniform(-2.2, -1.1), 0.05, knees[0], 0.8)
    return trunk | front | leg_bends(behind, rng.uniform(0.4, 1.2), 0.15, knees[1], 0.8)


def _sitting(rng: np.random.Generator) -> Bends:
    legs = both_legs(rng, rng.uniform(-1.6, -1.1), abs(rng.normal(0, 0.2)), rng.uniform(0.9, 1.9), 0)
    return trunk_bends(rng.uniform(0, 0.18), rng.normal(0, 0.12)) | legs


def with_bends(pose: Float[Tensor, "22 3 3"], bends: Bends) -> Float[Tensor, "22 3 3"]:
    pose = pose.clone()
    for name, (bend, apart) in bends.items():
        pose[JOINT[name]] = roma.euler_to_rotmat("XZY", torch.tensor([bend, apart, 0.0]).float())
    return pose


def with_feat(rng: np.random.Generator, pose: Float[Tensor, "22 3 3"]) -> Float[Tensor, "22 3 3"]:
    """The arms stay as they are. Only sitting is always upright."""
    feat = pick(rng, (tuck, tuck, _arch, split, split, _sitting))
    pose = with_bends(pose, feat(rng))
    pitch = rng.normal(0, 0.15) if feat is _sitting or rng.random() < 0.4 else rng.uniform(-np.pi, np.pi)
    pose[0] = roma.rotvec_to_rotmat(torch.tensor([np.pi / 2 + pitch, 0, 0]).float())
    return pose
