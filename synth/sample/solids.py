"""Simple shapes, as quads with UVs, from which accessories, props and furniture are put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from soma.formats.dataset import Segment
from synth.scene import Material, Mesh

_BOX_CORNERS = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_BOX_FACES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
Numbers = np.ndarray | Sequence | float


@dataclass(frozen=True)
class Solid:
    """`tint` is a linear colour a vertex."""

    vertices: Float[np.ndarray, "vertices 3"]
    faces: Int[np.ndarray, "faces 4"]
    uvs: Float[np.ndarray, "faces 4 2"]
    tint: Float[np.ndarray, "vertices 3"]

    def moved(self, rotation: Float[np.ndarray, "3 3"], shift: Numbers) -> "Solid":
        return replace(self, vertices=self.vertices @ rotation.T + shift)

    def painted(self, srgb: Numbers) -> "Solid":
        return replace(self, tint=self.tint * np.power(srgb, 2.2))

    def mesh(self, material: Material, segment: Segment, smooth: bool = True, blocks: bool = True) -> Mesh:
        return Mesh(self.vertices, self.faces, self.uvs, material, segment, self.tint, smooth, blocks)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors)[..., None] + 1e-18)


def joined(solids: Sequence[Solid]) -> Solid:
    firsts = np.cumsum([0, *(len(solid.vertices) for solid in solids)])
    parts = [(one.vertices, one.faces + first, one.uvs, one.tint) for one, first in zip(solids, firsts, strict=False)]
    return Solid(*map(np.concatenate, zip(*parts, strict=True)))


def sheet(points: Float[np.ndarray, "rows columns 3"], closed: bool = False) -> Solid:
    """A grid of quads. A `closed` one joins its last column to its first."""
    rows, columns = points.shape[:2]
    row, column = np.mgrid[: rows - 1, : columns - (not closed)].reshape(2, -1, 1) + SQUARE.T[::-1, None].astype(int)
    uvs = np.stack([column / (columns - (not closed)), 1 - row / (rows - 1)], -1)
    return Solid(points.reshape(-1, 3), row * columns + column % columns, uvs, np.ones((rows * columns, 3)))


def panel(corners: Float[np.ndarray, "4 3"], repeats: Numbers = 1.0) -> Solid:
    return Solid(corners, np.arange(4)[None], SQUARE[None] * repeats, np.ones((4, 3)))


def box(centre: Numbers, size: Numbers) -> Solid:
    return Solid(_BOX_CORNERS * size + centre, _BOX_FACES, np.tile(SQUARE, (6, 1, 1)), np.ones((8, 3)))


def lathe(profile: Numbers, sides: int = 16) -> Solid:
    """(radius, height) pairs, turned about Y."""
    radii, heights = np.asarray(profile, float).T[..., None]
    angles = np.arange(sides) * 2 * np.pi / sides
    return sheet(np.dstack([radii * np.sin(angles), heights + 0 * angles, radii * np.cos(angles)]), closed=True)


def ball(radius: float) -> Solid:
    arc = np.linspace(0, np.pi, 10)
    return lathe(radius * np.stack([np.sin(arc), np.cos(arc)], 1))


def tube(path: Float[np.ndarray, "points 3"], radius: float, across: Numbers) -> Solid:
    """`across` is any direction that the path never takes."""
    along = unit(np.gradient(path, axis=0))
    first = unit(np.cross(along, np.asarray(across, float)))[:, None]
    angles = np.arange(6)[:, None] * np.pi / 3
    ring = first * np.cos(angles) + np.cross(along[:, None], first) * np.sin(angles)
    return sheet(path[:, None] + radius * ring, closed=True)
