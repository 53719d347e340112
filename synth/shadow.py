"""A person's shadow on the ground of an environment map. It is painted, which is far cheaper than tracing a floor."""

import cv2
import numpy as np
from jaxtyping import Float

from soma.geometry.cameras import Camera
from synth.scene import Lighting, Sun

_CELLS = 128  # across the map of the ground
_SIDE = 4.0  # of that map, in metres
_CELL = _SIDE / _CELLS


def _footprint(points: Float[np.ndarray, "points 2"], blur: float) -> Float[np.ndarray, "cells cells"]:
    """1 under the points and 0 away from them, with an edge that is `blur` metres soft."""
    cells = (points / _CELL + _CELLS / 2).round().astype(int)
    column, row = cells[((cells >= 0) & (cells < _CELLS)).all(1)].T
    covered = np.zeros((_CELLS, _CELLS), np.float32)
    covered[row, column] = 1
    return cv2.GaussianBlur(covered, (0, 0), blur / _CELL)


def ground_light(
    rng: np.random.Generator, skin: Float[np.ndarray, "points 3"], lighting: Lighting, camera: Camera
) -> Float[np.ndarray, "height width"]:
    """For each pixel, the share of the light that still reaches the plane Z = 0 around a body near the origin."""
    light = 1 - rng.uniform(0.5, 0.9) * _footprint(skin[skin[:, 2] < 0.1, :2], 0.035)
    light *= 1 - rng.uniform(0.2, 0.6) * _footprint(skin[skin[:, 2] < 0.9, :2], 0.13)
    for sun in lighting.lights:
        if isinstance(sun, Sun) and sun.direction[2] > 0.3:
            direct = sun.irradiance.mean() * sun.direction[2]
            darkness = direct / (direct + np.pi * lighting.ambient.mean())
            cast = skin[:, :2] - skin[:, 2:] * sun.direction[:2] / sun.direction[2]
            fade = np.clip(_CELLS / 2 - np.abs(np.arange(_CELLS) - _CELLS / 2), 0, 16) / 16  # toward the map's edges
            light *= 1 - darkness * np.outer(fade, fade) * _footprint(cast, 0.025 + 0.3 * sun.width)

    cell_to_world = np.array([[_CELL, 0, -_SIDE / 2], [0, _CELL, -_SIDE / 2], [0, 0, 1]])
    cell_to_image = camera.matrix @ np.column_stack([camera.rotation[:, :2], camera.translation]) @ cell_to_world
    shade = cv2.warpPerspective((1 - light).astype(np.float32), cell_to_image, camera.size)
    # The homography also maps the ground behind the camera into the image, above the horizon.
    per_column, per_row, offset = np.linalg.inv(cell_to_image)[2]
    ahead = per_column * np.arange(camera.size[0]) + per_row * np.arange(camera.size[1])[:, None] + offset > 0
    return 1 - shade * ahead
