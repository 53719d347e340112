"""A small rasteriser, for drawing the mesh without a GPU."""

import numpy as np
from jaxtyping import Float, Int

from soma.cameras import Camera


def visible_triangles(
    camera: Camera, vertices_world: Float[np.ndarray, "vertices 3"], triangles: Int[np.ndarray, "faces 3"]
) -> Int[np.ndarray, "height width"]:
    """The nearest front-facing triangle at each pixel's centre, or -1."""
    width, height = camera.size
    depths = camera.from_world(vertices_world)[:, 2][triangles]
    corners = camera.project(vertices_world).astype(np.float32)[triangles]
    edges = np.roll(corners, -1, 1) - corners
    facing = edges[:, 0, 0] * edges[:, 1, 1] < edges[:, 0, 1] * edges[:, 1, 0]
    drawn = np.flatnonzero(facing & (depths.min(1) > 0.05))
    drawn = drawn[np.argsort(-depths[drawn].sum(1))]  # Far to near, so that the nearest is written last.

    low = np.ceil(corners[drawn].min(1)).clip(0, camera.size).astype(int)
    spans = (np.floor(corners[drawn].max(1) + 1).clip(0, camera.size).astype(int) - low).clip(0)
    counts = spans.prod(1)
    owner = np.arange(len(drawn)).repeat(counts)
    down, across = np.divmod(np.arange(counts.sum()) - (counts.cumsum() - counts)[owner], spans[owner, 0])
    x, y, face = low[owner, 0] + across, low[owner, 1] + down, drawn[owner]
    for side in range(3):
        (start_x, start_y), (along_x, along_y) = corners[face, side].T, edges[face, side].T
        inside = along_x * (y - start_y) <= along_y * (x - start_x)
        x, y, face = x[inside], y[inside], face[inside]
    image = np.full((height, width), -1)
    image[y, x] = face
    return image
