"""Rotations in numpy, whose operations on small arrays take a fraction of PyTorch's or SciPy's time."""

import numpy as np
from jaxtyping import Float

Rotations = Float[np.ndarray, "*batch 3 3"]
Vectors = Float[np.ndarray, "*batch 3"]

_CROSSING = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)  # It takes a vector to its cross product's matrix.
_TINY = 1e-12


def from_vectors(vectors: Vectors) -> Rotations:
    """Rodrigues's formula."""
    angles = np.linalg.norm(vectors, axis=-1)[..., None, None]
    crossing = (vectors @ _CROSSING).reshape(*vectors.shape, 3) / np.maximum(angles, _TINY)
    return np.eye(3) + np.sin(angles) * crossing + (1 - np.cos(angles)) * crossing @ crossing


def to_vectors(rotations: Rotations) -> Vectors:
    """Of exactly half a turn, whose axis this cannot find, it gives no rotation."""
    axes = rotations.reshape(*rotations.shape[:-2], 9) @ _CROSSING.T / 2
    sines = np.linalg.norm(axes, axis=-1, keepdims=True)
    cosines = (np.trace(rotations, axis1=-2, axis2=-1)[..., None] - 1) / 2
    return axes * np.arctan2(sines, cosines) / np.maximum(sines, _TINY)


def vectors_between(start: Rotations, end: Rotations) -> Vectors:
    """The rotation vectors with `end` = `start` @ `from_vectors(...)`."""
    return to_vectors(start.swapaxes(-1, -2) @ end)


def interpolated(start: Rotations, end: Rotations, shares: float | np.ndarray) -> Rotations:
    return start @ from_vectors(np.asarray(shares)[..., None] * vectors_between(start, end))


def shortest_turn(source: Float[np.ndarray, " 3"], target: Float[np.ndarray, " 3"]) -> Float[np.ndarray, "3 3"]:
    """The smallest rotation that takes one direction to another, which is not its opposite."""
    axis = np.cross(source, target)
    sine = np.linalg.norm(axis)
    return from_vectors(axis * np.arctan2(sine, source @ target) / max(sine, _TINY))


def nearest_rotations(matrices: Float[np.ndarray, "*batch 3 3"]) -> Rotations:
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
