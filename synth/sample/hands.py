"""Hand poses: recorded ones with noise, and others anywhere within the joints' limits."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.hand_poses import CURLS, LEAST, MOST, OPPOSITION, SIDEWAYS, left_hand_pose
from soma.body.skeleton import HAND_JOINTS, JOINT
from synth.assets.library import Library
from synth.body import body
from synth.sample.draws import pick
from synth.sample.fingers import fingers_cross

_THUMB_BASE = JOINT["left_thumb1"] - HAND_JOINTS["left"].start


def _values(rng: np.random.Generator, curls: np.ndarray, closed: float) -> np.ndarray:
    """From a curl for each joint of each finger. Bent fingers cannot spread."""
    values = np.zeros(21)
    values[CURLS] = curls.ravel()
    spread = (1 - curls[:, 0].clip(0, 1)) * (1 - closed)
    values[SIDEWAYS] = 1 + spread * (rng.normal(0, [1.2, 1, 0.3, 0.12, 0.6]) - [2.2, 0.6, 1.1, 1.1, 1.6])
    values[OPPOSITION] = rng.uniform(-0.1, 0.5) + rng.uniform(0.2, 0.9) * curls[4].mean()
    return values


def _free(rng: np.random.Generator) -> np.ndarray:
    kind = rng.random()
    if kind < 0.4:  # All fingers alike, from flat to a fist.
        fingers = pick(rng, (rng.uniform(-0.05, 0.15), rng.uniform(0.1, 0.5), rng.uniform(0.4, 1))) + rng.normal(
            0, 0.07, 5
        )
    elif kind < 0.75:  # Counting and pointing.
        fingers = np.where(rng.random(5) < [0.3, 0.45, 0.55, 0.6, 0.5], rng.uniform(0.6, 1), rng.uniform(-0.05, 0.15))
    else:
        fingers = rng.uniform(-0.05, 1, 5)
    fingers[3] += 0.25 * ((fingers[1] + fingers[2]) / 2 - fingers[3])  # The ring finger follows its neighbours.
    knuckles = pick(rng, (0.0, rng.normal(0, 0.3)))  # From a claw to a roof.
    curls = fingers[:, None] + knuckles * np.array([1, -0.6, -0.6]) + rng.normal(0, 0.08, (5, 3))
    curls[4] += rng.normal(0, [0.5, 0.15, 0.2])
    return _values(rng, curls, pick(rng, (1.0, rng.random(), rng.random(), 0.0)))


def _sign(rng: np.random.Generator) -> Tensor:
    """Flat, perhaps folded at the knuckles, or with any one or two fingers raised."""
    curls = np.full((5, 3), rng.uniform(-0.05, 0.1))
    if rng.random() < 0.5:
        curls[:4, 0] += pick(rng, (0.0, rng.uniform(0, 0.9)))
    else:
        curls[rng.permutation(5)[rng.integers(1, 3) :]] = rng.uniform(0.65, 1)
    return _with_thumb_clear(rng, curls)


def sample_fist(rng: np.random.Generator) -> Float[Tensor, "15 3 3"]:
    """From a claw to a tight fist. The index finger may be raised, alone or with the middle one."""
    for _ in range(10):
        curls = np.tile([rng.uniform(0.1, 0.85), rng.uniform(0.65, 1.05), rng.uniform(0.3, 1)], (5, 1))
        curls[:4, 0] += rng.uniform(0, 0.08) * np.array([-1.5, -0.5, 1.5, 0.5])  # The little finger closes furthest.
        curls[4] = rng.uniform(-0.1, 0.9) + rng.normal(0, [0.4, 0.1, 0.2])
        curls[: pick(rng, (0, 0, 0, 1, 1, 2))] = rng.uniform(-0.05, 0.15)
        if not fingers_cross(hand := _with_thumb_clear(rng, curls)):
            break
    return hand


def _with_thumb_clear(rng: np.random.Generator, curls: np.ndarray) -> Tensor:
    """A closed thumb mostly passes through something, so it alone is drawn again until it is clear."""
    curls, closed = curls + rng.normal(0, 0.06, (5, 3)), pick(rng, (1.0, rng.uniform(0.5, 1), rng.random()))
    for _ in range(12):
        if not fingers_cross(hand := _thumb_outside(_posed(_values(rng, curls, closed)))):
            break
        curls[4] = rng.uniform([0, 0.3, 0.1], [1.2, 0.9, 0.8])
    return hand


def _posed(values: np.ndarray) -> Tensor:
    return left_hand_pose(torch.tensor(body().joints), torch.tensor(values.clip(LEAST, MOST), dtype=torch.float32))


def _any_hand(rng: np.random.Generator, library: Library) -> Tensor:
    if len(library.motion.hands) and rng.random() < 0.35:
        return roma.rotvec_to_rotmat(torch.tensor(library.motion.hands[rng.integers(len(library.motion.hands))]))
    if not library.hands or rng.random() < 0.55:
        return _posed(_free(rng))
    recorded = pick(rng, library.hands)
    one, other = recorded[rng.integers(len(recorded), size=2)]
    return _posed(one + rng.beta(0.5, 2) * (other - one) + rng.normal(0, 0.04, 21) * np.subtract(MOST, LEAST))


def _thumb_outside(hand: Tensor) -> Tensor:
    """Lifts the thumb away from the palm until it is clear. To draw again instead would make fists rare."""
    bone = torch.tensor(body().joints[JOINT["left_thumb2"]] - body().joints[JOINT["left_thumb1"]])
    for _ in range(7):
        if not fingers_cross(hand):
            break
        axis = torch.linalg.cross(hand[_THUMB_BASE] @ bone, torch.tensor([0.0, -1.0, 0.0]))
        hand[_THUMB_BASE] = roma.rotvec_to_rotmat(0.09 * axis / axis.norm()) @ hand[_THUMB_BASE]
    return hand


def sample_hand(rng: np.random.Generator, library: Library, signing: bool = False) -> Float[Tensor, "15 3 3"]:
    for _ in range(10):
        if not fingers_cross(hand := _sign(rng) if signing else _thumb_outside(_any_hand(rng, library))):
            break
    return hand


def flat_hand(rng: np.random.Generator) -> Float[Tensor, "15 3 3"]:
    """With the thumb beside the palm, as it lies against another hand."""
    values = _values(rng, rng.normal(0.02, 0.04, (5, 3)), pick(rng, (0.9, rng.uniform(0.3, 0.9))))
    values[OPPOSITION] = rng.uniform(-0.1, 0.1)
    return _posed(values)


def folded_hand(rng: np.random.Generator) -> Float[Tensor, "15 3 3"]:
    """With the fingers together, bent mainly at the knuckles, and the thumb anywhere clear of them."""
    curls = np.full((5, 3), rng.uniform(0, 0.2))
    curls[:4, 0] = rng.uniform(0.1, 0.9)
    return _with_thumb_clear(rng, curls)


def grip(rng: np.random.Generator, radius: float) -> Float[Tensor, "15 3 3"]:
    """Closed around something of this radius, on the mean body."""
    curl = np.interp(radius, [0.01, 0.02, 0.035, 0.06, 0.12], [0.72, 0.55, 0.38, 0.22, 0.1])
    values = _values(rng, curl + rng.normal(0, 0.04, (5, 3)), float(curl > 0.3))
    values[OPPOSITION] = rng.uniform(0.5, 1.1)
    return _posed(values)
