"""A first guess of a moving camera's rotations and zoom, from its background, as if it did not travel."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from fit.settings import SETTINGS

Matches = Float[np.ndarray, "_ 2 2"]  # Where features were in one frame, and in the next.


def _rotation(matches: Matches, focals: Float[np.ndarray, " 2"]) -> Float[np.ndarray, "3 3"]:
    """From the later frame to the earlier. By reweighted Kabsch, so that passers-by and near things count little."""
    if len(matches) < SETTINGS.background.fewest_features:
        return np.eye(3)
    rays = np.pad(matches / focals[:, None], ((0, 0), (0, 0), (0, 1)), constant_values=1)
    before, after = (rays / np.linalg.norm(rays, axis=-1, keepdims=True)).swapaxes(0, 1)
    moves = after - before
    errors = np.linalg.norm(moves - np.median(moves, 0), axis=1)
    for _ in range(4):
        scale = max(SETTINGS.background.match_sigma_share / focals[0], float(np.quantile(errors, 0.3)))
        weights = 1 / (1 + (errors / scale) ** 2) ** 2
        left, _, right = np.linalg.svd(before.T * weights @ after)
        rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        errors = np.linalg.norm(before - after @ rotation.T, axis=1)
    return rotation


def rotations_of(steps: Sequence[Matches], focals: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames 3 3"]:
    """From each frame to the first. `focals` are in the image's longer sides."""
    rotations = [np.eye(3)]
    for step, matches in enumerate(steps):
        rotations.append(rotations[-1] @ _rotation(matches, focals[step : step + 2]))
    return np.array(rotations)


def magnifications(steps: Sequence[Matches]) -> Float[np.ndarray, " frames"]:
    """How far the features have spread since the first frame."""
    ratios = [1.0]
    for matches in steps:
        if len(matches) < SETTINGS.background.fewest_features:
            ratios.append(1.0)
        else:
            before, after = np.linalg.norm(matches - np.roll(matches, len(matches) // 2, 0), axis=2).T
            ratios.append(float(np.median(after.clip(1e-6) / before.clip(1e-6))))
    return np.cumprod(ratios)
