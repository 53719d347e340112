"""Poses in which the arms bear the weight or hold the legs, and people who lie down.

Free limbs seldom fall into these by chance, and a network that has not seen them takes the front for the back.
"""

from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import BODY_JOINT_COUNT, LEFT_ARM, SIDES, mirror_pose
from synth.sample.arms import aimed, bent_arm
from synth.sample.draws import pick
from synth.sample.feats import Bends, both_legs, leg_bends, split, trunk_bends, tuck, with_bends
from synth.sample.postures import rotation


@dataclass(frozen=True)
class _Arm:
    """In degrees, from hanging. It is raised sideways, and then forward."""

    abduction: float
    forward: float
    elbow: float = 3
    wrist: float = 0  # bent back


@dataclass(frozen=True)
class _Stunt:
    """The pelvis is pitched forward and rolled sideways from upright, in radians."""

    bends: Bends
    arm: _Arm
    pitch: float
    roll: float = 0


def _legs_in_the_air(rng: np.random.Generator) -> Bends:
    together = both_legs(rng, rng.normal(0, 0.2), rng.normal(-0.03, 0.04), pick(rng, (0.03, rng.uniform(0, 1.7))), 0.8)
    straddled = both_legs(rng, rng.uniform(-0.9, 0.1), rng.uniform(0.3, 1.35), 0.05, 0.8)
    return pick(rng, (together, together, straddled, split(rng), tuck(rng)))


def _handstand(rng: np.random.Generator) -> _Stunt:
    """The eyes are on the floor. With a roll, it is a cartwheel."""
    bends = _legs_in_the_air(rng) | trunk_bends(rng.normal(-0.06, 0.08), rng.uniform(-0.6, 0.05))
    arm = _Arm(rng.uniform(0, 25), rng.uniform(140, 178), pick(rng, (3, 3, rng.uniform(0, 90))), 70)
    return _Stunt(bends, arm, np.pi + rng.normal(0, 0.3), rng.normal(0, pick(rng, (0.05, 0.6))))


def _bridge(rng: np.random.Generator) -> _Stunt:
    """Or a handspring, or a walkover with one leg raised."""
    spine = rng.uniform(-0.55, -0.2)
    legs = both_legs(rng, rng.uniform(0.1, 0.55), rng.uniform(0, 0.2), rng.uniform(0.3, 1.6), 0.4)
    if rng.random() < 0.3:
        legs |= leg_bends(pick(rng, SIDES), rng.uniform(-1.9, -0.6), 0.05, rng.uniform(0, 0.8), 0.8)
    arm = _Arm(rng.uniform(0, 30), rng.uniform(150, 195), rng.uniform(0, 45), 60)
    return _Stunt(legs | trunk_bends(spine, rng.uniform(-0.6, -0.15)), arm, rng.normal(-1.25, 0.45))


def _somersault(rng: np.random.Generator) -> _Stunt:
    """The hands are at the knees or the shins."""
    arm = _Arm(rng.uniform(15, 45), rng.uniform(10, 70), rng.uniform(15, 95))
    return _Stunt(tuck(rng), arm, rng.uniform(-np.pi, np.pi), rng.normal(0, 0.35))


def _vault(rng: np.random.Generator) -> _Stunt:
    """The arms reach down to a rail or the ground, and the legs pass between or beside them."""
    pitch, spine = rng.uniform(-0.3, 1.6), rng.uniform(0, 0.25)
    legs = pick(rng, (tuck(rng), tuck(rng), _legs_in_the_air(rng)))
    forward = np.degrees(pitch + 3 * spine) + rng.normal(0, 20)
    arm = _Arm(rng.uniform(8, 35), forward, pick(rng, (3, rng.uniform(0, 80))), 55)
    return _Stunt(legs | trunk_bends(spine, -0.3 * pitch), arm, pitch, rng.normal(0, pick(rng, (0.1, 0.7))))


def _on_a_bar(rng: np.random.Generator) -> _Stunt:
    """From a hang through a pull-up, or over the bar in a dip."""
    pull = rng.random()
    hanging = _Arm(rng.uniform(10, 30) + 25 * pull, 172 - 150 * pull, 140 * pull)
    dipping = _Arm(rng.uniform(8, 35), 10 - 75 * pull, 105 * pull, 40)
    legs = both_legs(rng, rng.uniform(-1.1, 0.2), rng.normal(0, 0.05), rng.uniform(0, 1.5), 0.5)
    arm = pick(rng, (hanging, hanging, dipping))
    pitch = rng.normal(0.3 if arm is dipping else -0.1, 0.2)
    return _Stunt(legs | trunk_bends(rng.normal(0, 0.08), rng.normal(-0.1, 0.15)), arm, pitch)


def _on_the_floor(rng: np.random.Generator) -> _Stunt:
    """In a push-up, on all fours, or lying on the back."""
    head, sunk = rng.uniform(-0.4, 0.1), rng.random()
    straight = both_legs(rng, -0.05, rng.uniform(0, 0.12), 0.03, 0) | trunk_bends(0, head)
    push_up = _Stunt(straight, _Arm(10 + 35 * sunk, 70 - 95 * sunk, 105 * sunk, 70), 1.25 + 0.25 * sunk)
    all_fours = _Stunt(both_legs(rng, -1.45, 0.05, 1.6, 0.8) | trunk_bends(0, head), _Arm(8, 80, 3, 70), 1.45)
    knee = pick(rng, (0.05, rng.uniform(0.5, 2.1)))
    lying = both_legs(rng, -knee / 2, rng.uniform(0, 0.2), knee, 0.5) | trunk_bends(rng.uniform(0, 0.15), 0.1)
    supine = _Stunt(lying, _Arm(rng.uniform(8, 120), 0, rng.uniform(0, 90)), -np.pi / 2)
    return pick(rng, (push_up, all_fours, supine))


_STUNTS = (_handstand, _handstand, _bridge, _somersault, _somersault, _vault, _vault, _on_a_bar, _on_the_floor)


def sample_stunt(rng: np.random.Generator, rest_joints: Float[Tensor, "54 3"]) -> Float[Tensor, "22 3 3"]:
    """In a world with Z up."""
    stunt = pick(rng, _STUNTS)(rng)
    pose, arm = with_bends(torch.eye(3).repeat(BODY_JOINT_COUNT, 1, 1), stunt.bends), stunt.arm
    for _ in SIDES:
        sideways, ahead, inward, bent = rng.normal(0, pick(rng, (4, 4, 18)), 4)
        upper = aimed(arm.abduction + abs(sideways), arm.forward + ahead, 10 + inward)
        wrist = rotation("XZ", 60 * (arm.wrist > 0), arm.wrist)
        pose[LEFT_ARM] = bent_arm(rest_joints, upper, float(np.clip(arm.elbow + bent, 0, 145)), wrist)
        pose = mirror_pose(pose)
    pose[0] = roma.euler_to_rotmat("XZ", torch.tensor([np.pi / 2 + stunt.pitch, stunt.roll]).float())
    return pose
