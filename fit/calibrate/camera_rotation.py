"""A moving camera's rotations, from its background."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from fit.data.background import BackgroundFlow
from fit.settings import SETTINGS


@dataclass(frozen=True)
class Rotations:
    """Of a camera, in the frames of its `BackgroundFlow`."""

    R_camera_first: Float[np.ndarray, "frames 3 3"]
    parallax_radians: Float[np.ndarray, " steps"]  # What they leave unexplained, at the nearer features.


def rays_of(matches: Float[np.ndarray, "_ 2 2"], focal: float) -> Float[np.ndarray, "_ 2 3"]:
    rays = np.pad(matches.astype(float), ((0, 0), (0, 0), (0, 1)), constant_values=focal)
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def _step(matches: Float[np.ndarray, "_ 2 2"], focal: float) -> tuple[Float[np.ndarray, "3 3"], np.ndarray]:
    """By reweighted Kabsch, so that passers-by and near things count little. With each feature's error in radians."""
    if not len(matches):
        return np.eye(3), np.zeros(1)
    before, after = rays_of(matches, focal).swapaxes(0, 1)
    moves = after - before
    errors = np.linalg.norm(moves - np.median(moves, 0), axis=1)
    for _ in range(6):
        scale = max(SETTINGS.background.match_sigma_share / focal, float(np.quantile(errors, 0.3)))
        weights = 1 / (1 + (errors / scale) ** 2) ** 2
        left, _, right = np.linalg.svd(after.T * weights @ before)
        rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        errors = np.linalg.norm(after - before @ rotation.T, axis=1)
    return rotation, errors


def rotations_of(flow: BackgroundFlow, focal: float) -> Rotations:
    """`focal` is in the image's longer sides."""
    rotations = [np.eye(3)]
    parallax = []
    for matches in flow.matches:
        step, errors = _step(matches, focal)
        rotations.append(step @ rotations[-1])
        parallax.append(np.quantile(errors, 0.7))
    return Rotations(np.array(rotations), np.array(parallax))


def focal_of(flow: BackgroundFlow) -> float | None:
    """A rotation moves the image's edges faster than its middle, the more so the wider the lens.

    None if that does not show, as when the camera hardly rotates, or travels too.
    """
    steps = [matches for matches in flow.matches if len(matches)]
    fastest = sorted(steps, key=lambda matches: -np.linalg.norm(np.median(matches[:, 1] - matches[:, 0], 0)))[:24]
    focals = np.geomspace(0.35, 2.5, 30)
    errors = np.array([sum(focal * np.median(_step(matches, focal)[1]) for matches in fastest) for focal in focals])
    if not errors.min() < SETTINGS.background.focal_gain * min(errors[0], errors[-1]):
        return None
    return float(focals[errors.argmin()])
