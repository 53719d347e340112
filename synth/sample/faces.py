"""Expressions, from captures weighted by their strength and from combined actions; and gaze, blinks and the tongue."""

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.names import ARKIT_NAMES, EXPRESSION_MIRROR, EXPRESSION_NAMES, TONGUE_NAMES
from soma.model import EXPRESSION_SIZE
from synth.assets.library import Library
from synth.config import TONGUE_SHARE
from synth.sample.draws import pick

# A name without its side means both sides.
_MOUTHS: tuple[dict[str, float], ...] = (
    {},
    {"mouthSmile": 0.8, "cheekSquint": 0.4, "mouthDimple": 0.3},
    {"mouthSmile": 1, "cheekSquint": 0.6, "eyeSquint": 0.5, "mouthUpperUp": 0.6, "mouthLowerDown": 0.5},
    {"mouthSmile": 1, "cheekSquint": 0.6, "mouthUpperUp": 0.6, "mouthLowerDown": 0.4, "jawOpen": 0.35},
    {"jawOpen": 0.3, "mouthLowerDown": 0.4, "mouthStretch": 0.3},
    {"jawOpen": 1},
    {"jawOpen": 0.35, "mouthFunnel": 0.9},
    {"mouthPucker": 1},
    {"mouthFrown": 0.8, "mouthShrugLower": 0.6},
    {"mouthStretch": 0.9, "mouthLowerDown": 0.7, "mouthUpperUp": 0.5, "noseSneer": 0.5},
    {"mouthPress": 0.7, "mouthRollLower": 0.6, "mouthRollUpper": 0.6},
    {"cheekPuff": 0.9},
    {"mouthLeft": 0.8, "jawLeft": 0.6},
)
_GRIN = {
    "mouthSmile": (0.8, 1.3),  # The least and the most of each.
    "mouthUpperUp": (0.5, 1.2),
    "mouthLowerDown": (0.2, 1.0),
    "mouthStretch": (0.0, 0.6),
    "mouthDimple": (0.2, 0.9),
    "cheekSquint": (0.3, 1.0),
    "eyeSquint": (0.0, 0.9),
    "noseSneer": (0.0, 0.3),
    "jawOpen": (-0.1, 0.2),
}
_BROWS: tuple[dict[str, float], ...] = (
    {},
    {},
    {"browInnerUp": 0.9, "browOuterUp": 0.8, "eyeWide": 0.7},
    {"browInnerUp": 0.9},
    {"browDown": 0.9, "eyeSquint": 0.6},
    {"browOuterUpLeft": 0.9},
)


def _shapes(name: str) -> list[int]:
    return [index for index, one in enumerate(EXPRESSION_NAMES) if one in (name, f"{name}Left", f"{name}Right")]


def sample_expression(
    rng: np.random.Generator, library: Library, tongue_share: float = TONGUE_SHARE
) -> Float[Tensor, " expressions"]:
    values = np.zeros(EXPRESSION_SIZE)
    if library.expressions and rng.random() < 0.35:
        frames = pick(rng, library.expressions)
        strength = frames.sum(1, dtype=float) + 1e-6
        values[: len(ARKIT_NAMES)] = frames[rng.choice(len(frames), p=strength / strength.sum())] * rng.uniform(
            0.6, 1.2
        )
    else:
        for actions in (pick(rng, _MOUTHS + 2 * _MOUTHS[:4]), pick(rng, _BROWS)):
            strength = 0.2 + rng.beta(1.5, 1)
            for name, value in actions.items():
                values[_shapes(name)] = (
                    strength * value * rng.uniform(0.7, 1.2) * rng.normal(1, 0.07, len(_shapes(name)))
                )
        values[: len(ARKIT_NAMES)] += rng.exponential(0.12, len(ARKIT_NAMES)) * (rng.random(len(ARKIT_NAMES)) < 0.15)

    blink = pick(rng, (rng.uniform(0, 0.25),) * 6 + (rng.uniform(0.2, 0.8), rng.uniform(0.8, 1)))
    values[_shapes("eyeBlink")] = [blink, rng.random() if rng.random() < 0.05 else blink]
    values[_shapes("eyeWide")] *= 1 - blink
    values[_shapes("tongueOut")] = 0
    if rng.random() < tongue_share:
        values[_shapes("jawOpen")] = rng.uniform(0.3, 0.8)
        values[_shapes("tongueOut")] = rng.uniform(0.3, 1)
        values[len(ARKIT_NAMES) + rng.integers(len(TONGUE_NAMES), size=2)] = rng.uniform(0, 0.8, 2)
        values[_shapes("mouthClose")] = 0
    values[_shapes("mouthClose")] = np.minimum(values[_shapes("mouthClose")], values[_shapes("jawOpen")])
    return torch.tensor(values[EXPRESSION_MIRROR] if rng.random() < 0.5 else values).float().clamp(0, 1)


def sample_grin(rng: np.random.Generator) -> Float[Tensor, " expressions"]:
    values = np.zeros(EXPRESSION_SIZE)
    for name, bounds in _GRIN.items():
        values[_shapes(name)] = rng.uniform(*bounds) * rng.normal(1, 0.07, len(_shapes(name)))
    for name, value in pick(rng, _BROWS[:4]).items():
        values[_shapes(name)] = value * rng.uniform(0, 0.7)
    values[_shapes("eyeBlink")] = rng.uniform(0, 0.35)
    return torch.tensor(values).float().clamp(0, 1)


def sample_gaze(rng: np.random.Generator) -> Float[Tensor, "2 3 3"]:
    """Both eyes look at one point, near or far."""
    down, left, inward = (
        np.clip(rng.normal(0.03, 0.17), -0.35, 0.45),
        np.clip(rng.normal(0, 0.25), -0.6, 0.6),
        rng.uniform(0, 0.05),
    )
    return roma.rotvec_to_rotmat(torch.tensor([[down, left - inward, 0], [down, left + inward, 0]]).float())
