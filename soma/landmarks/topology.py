"""The triangles of the whole body, the head or one hand."""

import numpy as np
from jaxtyping import Float, Int

from soma.body.parts import joints_of
from soma.body.skeleton import ancestry
from soma.model import Region, model_arrays

_HALVES = [[0, 1, 2], [0, 2, 3]]  # A quad's two triangles.


def part_mesh(
    part: str, skin_only: bool = False
) -> tuple[Int[np.ndarray, " vertices"], Int[np.ndarray, "faces 3"], Float[np.ndarray, "faces 3 2"]]:
    """Its vertices among the model's, the triangles that number those, and the UVs of each triangle's corners."""
    arrays = model_arrays()
    root = joints_of(part)[0]
    on_part = arrays["skin_weights"] @ ancestry()[:, root].numpy() > 0.5
    if skin_only:
        on_part &= arrays["regions"] == Region.SKIN
    kept = on_part[arrays["quads"]].all(1)
    vertices, corners = np.unique(arrays["quads"][kept][:, _HALVES], return_inverse=True)
    return vertices, corners.reshape(-1, 3), arrays["uvs"][kept][:, _HALVES].reshape(-1, 3, 2)


def normals_of(vertices: Float[np.ndarray, "vertices 3"], triangles: np.ndarray) -> Float[np.ndarray, "vertices 3"]:
    a, b, c = vertices[triangles].swapaxes(0, 1)
    normals = np.full_like(vertices, 1e-12)
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
