"""A small rasteriser, for drawing the mesh without a GPU."""

from functools import reduce

import numpy as np
from jaxtyping import Float, Int

from soma.geometry.cameras import Camera

_FURTHEST_PX = 1e9  # A distorting lens throws points beside it so far that their products would overflow.
_NEAREST_METRES = 0.05


def visible_triangles(
    camera: Camera, vertices_world: Float[np.ndarray, "vertices 3"], triangles: Int[np.ndarray, "faces 3"]
) -> Int[np.ndarray, "height width"]:
    """The nearest front-facing triangle at each pixel's centre, or -1."""
    # A row for each corner, since numpy is slow along a short last axis.
    values = np.vstack([camera.project(vertices_world).T, camera.depths(vertices_world)], dtype=np.float32)
    xs, ys, depths = values.clip(-_FURTHEST_PX, _FURTHEST_PX).take(triangles.T, 1)
    width, height = camera.size
    left, widths = _pixels(xs, width)
    top, heights = _pixels(ys, height)
    facing = (xs[1] - xs[0]) * (ys[2] - ys[1]) < (ys[1] - ys[0]) * (xs[2] - xs[1])
    in_front = reduce(np.minimum, depths) > _NEAREST_METRES
    drawn = np.flatnonzero(facing & in_front & (widths > 0) & (heights > 0))
    drawn = drawn[np.argsort(-depths.sum(0)[drawn])]  # Far to near, so that the nearest is written last.

    # One entry for each pixel in each triangle's bounding box.
    counts = widths[drawn] * heights[drawn]
    face = drawn.repeat(counts)
    index_in_box = np.arange(len(face)) - (counts.cumsum() - counts).repeat(counts)
    down, across = np.divmod(index_in_box, widths[face])
    x, y = left[face] + across, top[face] + down
    to_x, to_y = xs.take(face, 1) - x.astype(np.float32), ys.take(face, 1) - y.astype(np.float32)
    within_edges = (to_x[corner - 1] * to_y[corner] <= to_y[corner - 1] * to_x[corner] for corner in range(3))
    inside = np.flatnonzero(reduce(np.logical_and, within_edges))
    image = np.full((height, width), -1, np.int32)
    image[y[inside], x[inside]] = face[inside]
    return image


def _pixels(corners: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis: the first pixel within each triangle's bounds, and how many there are."""
    first = np.ceil(reduce(np.minimum, corners)).clip(0, size).astype(int)
    stop = np.floor(reduce(np.maximum, corners) + 1).clip(0, size).astype(int)
    return first, stop - first
