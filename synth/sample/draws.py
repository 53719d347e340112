"""Small random draws that the samplers share."""

import colorsys
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from jaxtyping import Float

_Item = TypeVar("_Item")
_BLACK, _CHARCOAL, _GREY, _WHITE = (0.1, 0.1, 0.11), (0.22, 0.22, 0.24), (0.5, 0.5, 0.52), (0.88, 0.88, 0.87)
_NAVY, _DENIM, _KHAKI, _OLIVE = (0.11, 0.14, 0.26), (0.26, 0.35, 0.48), (0.62, 0.55, 0.42), (0.28, 0.31, 0.2)
_SHIRT_COLOURS = (_BLACK, _BLACK, _CHARCOAL, _GREY, _GREY, _WHITE, _WHITE, _NAVY, _OLIVE)
_TROUSER_COLOURS = (_BLACK, _BLACK, _BLACK, _CHARCOAL, _CHARCOAL, _GREY, _NAVY, _NAVY, _DENIM, _DENIM, _KHAKI, _OLIVE)


def pick(rng: np.random.Generator, items: Sequence[_Item]) -> _Item:
    return items[int(rng.integers(len(items)))]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def colour(rng: np.random.Generator) -> Float[np.ndarray, " 3"]:
    """sRGB from 0 to 1. As in real wardrobes, much is black, white or grey."""
    kind = rng.random()
    if kind < 0.25:
        saturation, value = rng.uniform(0, 0.4), rng.uniform(0.07, 0.22)
    elif kind < 0.4:
        saturation, value = rng.uniform(0, 0.08), rng.uniform(0.75, 0.95)
    elif kind < 0.65:
        saturation, value = rng.uniform(0, 0.45), rng.uniform(0.25, 0.75)
    else:
        saturation, value = rng.uniform(0.5, 0.95), rng.uniform(0.3, 0.9)
    return np.array(colorsys.hsv_to_rgb(pick(rng, (0.0, 0.6, rng.random(), rng.random())), saturation, value))


def everyday_colour(rng: np.random.Generator, legs: bool) -> Float[np.ndarray, " 3"]:
    """sRGB from 0 to 1, of a plain shirt, or of what is worn on the `legs`."""
    if rng.random() < (0.1 if legs else 0.35):
        return colour(rng)
    base = np.array(pick(rng, _TROUSER_COLOURS if legs else _SHIRT_COLOURS))
    return (base * rng.uniform(0.8, 1.2) + rng.normal(0, 0.008, 3)).clip(0.04, 0.95)


def waves(
    rng: np.random.Generator, points: Float[np.ndarray, "points 3"], wavelength: float
) -> Float[np.ndarray, " points"]:
    """Smooth noise in space, of unit variance."""
    vectors = rng.normal(0, 3.6 / wavelength, (3, 8)).astype(np.float32)
    return np.sin(points.astype(np.float32) @ vectors + rng.uniform(0, 7, 8).astype(np.float32)).sum(1) / 2


def direction(azimuth: float, elevation: float) -> Float[np.ndarray, " 3"]:
    return np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])


def happens(rng: np.random.Generator, share: float) -> bool:
    """A share of zero takes no draw, so a preset without a feature does not depend on it."""
    return share > 0 and rng.random() < share
