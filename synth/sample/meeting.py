"""Poses in which the two hands meet before the chest, as in signing, clapping or washing."""

from dataclasses import dataclass

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.skeleton import HAND_JOINTS, JOINT, LEFT_ARM, mirror_pose
from soma.geometry.rotations import frame
from synth.body import RestingBody
from synth.sample.draws import happens, pick
from synth.sample.fingers import finger_chains
from synth.sample.hands import flat_hand, folded_hand

_FLEXIONS = roma.rotvec_to_rotmat(torch.linspace(0.3, 2.6, 200)[:, None] * torch.tensor([0.0, -1, 0]))
_GAPS = torch.linspace(0, 0.3, 75)[:, None]  # Metres, by which the hands are drawn apart until they are clear.
_TOUCHING = 10  # About the gap at which flat hands touch.
_WIDEST_CLEARANCE = 0.05
_PALM_NORMAL = torch.tensor([0.0, -1, 0])
_FLAT_SHARE = 0.45  # of pairs: palm on palm, or a palm on the back of the other hand
_MIRROR = torch.tensor([-1.0, 1, 1])
_FINGER_RADIUS, _PALM_RADIUS, _ARM_RADIUS = 0.008, 0.014, 0.024
_FOREARM = torch.tensor([0.0, 0.15, 0.3, 0.45])[:, None]  # Shares of the way from the wrist to the elbow.
_MIDDLE_TIP = 10  # Among a hand's spheres.


@dataclass(frozen=True)
class _Touch:
    """How a left hand, or a mirrored right one, is brought to the other."""

    spot: str = "any"  # Where it touches: any, palm, wrist or tip.
    facing: Tensor | None = None  # The way that its palm looks.
    pointing: Tensor | None = None  # The way from its wrist to its spot.
    fingers: Tensor | None = None  # In place of its own pose.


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


def _wrist_turns(rng: np.random.Generator, count: int) -> Tensor:
    twists = _floats(rng.uniform([-1.5, 0, 0], [1.4, 0, 0], (count, 3)))
    bends = _floats(rng.normal([0, 0, 0.1], [0, 0.2, 0.4], (count, 3)))
    return roma.rotvec_to_rotmat(twists) @ roma.rotvec_to_rotmat(bends)


def _spot(rng: np.random.Generator, name: str, centres: Tensor, radii: Tensor) -> Tensor:
    if name == "tip":
        return centres[_MIDDLE_TIP]
    spot = centres[int(rng.choice(len(centres) if name == "any" else np.flatnonzero(radii == _PALM_RADIUS)))]
    return rng.uniform(-0.6, 0.6) * spot if name == "wrist" else spot


def _reach(
    rng: np.random.Generator, joints: Tensor, pose: Tensor, targets: Tensor, touch: _Touch
) -> tuple[Tensor, Tensor, Tensor]:
    """Left arms that put one spot of the hand on each target, the spheres that fill each, and their radii.

    The wrist turns the hand as nearly as it can the way that `touch` asks.
    """
    shoulder, elbow, wrist = joints[LEFT_ARM[1:]]
    upper, fore, aims = elbow - shoulder, wrist - elbow, targets - shoulder
    centres, radii = _hand_spheres(joints, pose)
    spot = _spot(rng, touch.spot, centres, radii)
    axis, wanted = (_PALM_NORMAL, touch.facing) if touch.pointing is None else (spot, touch.pointing)
    elbow_side = _floats([rng.uniform(0.1, 1.6), -1, 0]).expand_as(aims)

    def shoulders_and_elbows(turn: Tensor) -> tuple[Tensor, Tensor]:
        spots = upper + _FLEXIONS @ (fore + turn @ spot)
        flexion = (spots.norm(dim=1) - aims.norm(dim=1, keepdim=True)).abs().argmin(1)
        return frame(aims, elbow_side) @ frame(spots[flexion], upper.expand_as(aims)).mT, _FLEXIONS[flexion]

    turns = _wrist_turns(rng, 1 if wanted is None else 200)
    turn = turns[0]
    swings, flexions = shoulders_and_elbows(turn)
    if wanted is not None:
        for _ in range(2):  # The wrist's turn moves the spot, and so the arm.
            turn = turns[(swings[_TOUCHING] @ flexions[_TOUCHING] @ turns @ axis @ wanted).argmax()]
            swings, flexions = shoulders_and_elbows(turn)
    arms = torch.stack(torch.broadcast_tensors(torch.eye(3), swings, flexions, turn), 1)
    spheres = torch.cat([fore + centres @ turn.T, (1 - _FOREARM) * fore])
    placed = shoulder + (upper + spheres @ flexions.mT) @ swings.mT
    return arms, placed, torch.cat([radii, torch.full((len(_FOREARM),), _ARM_RADIUS)])


def _about(rng: np.random.Generator, direction: list[float], spread: float) -> Tensor:
    return torch.nn.functional.normalize(_floats(rng.normal(direction, spread)), dim=0)


def _any_way(rng: np.random.Generator, mirrored: bool) -> tuple[Tensor, _Touch, _Touch]:
    """Like the next two: the way from the right hand to the left, and how each of those touches."""
    apart = _floats([1, 0, 0]) if mirrored else _about(rng, [0.7, 0, 0], 0.7)
    if rng.random() >= _FLAT_SHARE:
        return apart, _Touch(), _Touch()
    left_side, right_side = (1, 1) if mirrored else pick(rng, ((1, 1), (1, 1), (1, -1), (-1, 1)))
    left, right = (
        _Touch("palm", facing, fingers=flat_hand(rng) if rng.random() < 0.75 else None)
        for facing in (-left_side * apart, right_side * apart * _MIRROR)
    )
    return apart, left, right


def _open_or_own(rng: np.random.Generator) -> Tensor | None:
    return pick(rng, (flat_hand(rng), folded_hand(rng), None))


def _crossing(rng: np.random.Generator) -> tuple[Tensor, _Touch, _Touch]:
    """One hand lies across the back of the other's wrist, above it or before it."""
    outward = _about(rng, [0, 1, 0.5], 0.35)
    left, right = (_Touch("wrist", facing, fingers=_open_or_own(rng)) for facing in (-outward, -outward * _MIRROR))
    return pick(rng, (1, -1)) * outward, left, right


def _tapping(rng: np.random.Generator) -> tuple[Tensor, _Touch, _Touch]:
    """The tips of one hand's fingers touch the other's palm."""
    to_the_tips = _about(rng, [-1, 0.6, 0], 0.45)  # From a left palm.
    palm = _Touch("palm", to_the_tips, fingers=pick(rng, (flat_hand(rng), _open_or_own(rng))))
    tips = _Touch("tip", pointing=-to_the_tips * _MIRROR, fingers=_open_or_own(rng))
    return (-to_the_tips, palm, tips) if rng.random() < 0.5 else (to_the_tips * _MIRROR, tips, palm)


def with_hands_meeting(
    rng: np.random.Generator,
    rest: RestingBody,
    pose: Float[Tensor, "54 3 3"],
    crossing_share: float = 0.0,
    tapping_share: float = 0.0,
) -> Float[Tensor, "54 3 3"]:
    """Mostly the hands touch. Of those that neither cross nor tap, three pairs in ten are mirror images."""
    kind = _crossing if happens(rng, crossing_share) else _tapping if happens(rng, tapping_share) else None
    for _ in range(5):
        mirrored = kind is None and rng.random() < 0.3
        place = _floats([rng.normal(0, 0.05) * (not mirrored), rng.uniform(-0.25, 0.08), rng.uniform(0.24, 0.42)])
        apart, left, right = kind(rng) if kind else _any_way(rng, mirrored)
        met, clearance = _meeting(rng, rest, pose, place, apart, left, None if mirrored else right)
        if clearance < _WIDEST_CLEARANCE:
            break
    return met


def _meeting(
    rng: np.random.Generator,
    rest: RestingBody,
    pose: Tensor,
    place: Tensor,
    apart: Tensor,
    left: _Touch,
    right: _Touch | None,
) -> tuple[Tensor, float]:
    """A pose, and the space between its hands in metres. Forearms that are in each other's way leave a wide one.

    Without `right`, that hand mirrors the left.
    """
    joints = torch.tensor(rest.joints)
    place = joints[JOINT["neck"]] + rest.size * place
    pose, other = pose.clone(), mirror_pose(pose)
    for each, touch in ((pose, left), (other, right)):
        if touch and touch.fingers is not None:
            each[HAND_JOINTS["left"]] = touch.fingers
    arms, ours, radii = _reach(rng, joints, pose, place + apart * _GAPS / 2, left)
    if right is None:
        other_arms, theirs, other[HAND_JOINTS["left"]] = arms, ours, pose[HAND_JOINTS["left"]]
    else:
        other_arms, theirs, _ = _reach(rng, joints, other, (place - apart * _GAPS / 2) * _MIRROR, right)
    clearances = torch.cdist(ours, theirs * _MIRROR) - rest.size * (radii + radii[:, None])
    overlapping = (clearances < 0).flatten(1).any(1)
    step = int((overlapping * torch.arange(1, len(_GAPS) + 1)).max()) + pick(rng, (0, 0, 0, int(rng.integers(12))))
    step = min(step, len(_GAPS) - 1)
    other[LEFT_ARM] = other_arms[step]
    pose = mirror_pose(other)
    pose[LEFT_ARM] = arms[step]
    return pose, float(clearances[step, : -len(_FOREARM), : -len(_FOREARM)].min())
