"""Pairs a scan's points with the nearest places on the model's surface."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

SCAN_SIGMAS = {"body": 0.004, "hand": 0.0008}  # Metres, between a scan and the best that the model can do.
_CANDIDATES = 6
_LEAST_COSINE = 0.4


@dataclass(frozen=True)
class Match:
    """For each point: a triangle's `corners`, their `shares` in the nearest place, and its normal.

    A point `agrees` if the two surfaces are about parallel there, and it does not lie beyond the mesh's edge.
    """

    corners: Int[np.ndarray, "*points 3"]
    shares: Float[np.ndarray, "*points 3"]
    normals: Float[np.ndarray, "*points 3"]
    distances: Float[np.ndarray, "*points"]
    agrees: Bool[np.ndarray, "*points"]


@dataclass(frozen=True)
class Scans:
    """A sample of each frame's scan, and the mesh to which it is fitted. `triangles` number the `vertices`."""

    points: Float[np.ndarray, "frames points 3"]
    normals: Float[np.ndarray, "frames points 3"]
    vertices: Int[np.ndarray, " vertices"]
    triangles: Int[np.ndarray, "faces 3"]
    sigma: float


def closest_on_mesh(
    vertices: Float[np.ndarray, "vertices 3"],
    triangles: Int[np.ndarray, "faces 3"],
    points: Float[np.ndarray, "points 3"],
    normals: Float[np.ndarray, "points 3"],
) -> Match:
    """Among the triangles with the nearest centres."""
    corners = vertices[triangles]
    crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(crosses, axis=1, keepdims=True).clip(1e-15)
    near = KDTree(corners.mean(1)).query(points, _CANDIDATES)[1]
    arms, facing = corners[near] - points[:, None, None], (crosses / areas)[near]
    shares = (np.cross(np.roll(arms, -1, 2), np.roll(arms, -2, 2)) * facing[:, :, None]).sum(-1).clip(0) + 1e-20
    shares = shares / shares.sum(-1, keepdims=True)
    gaps = (shares[..., None] * arms).sum(2)
    rows, best = np.arange(len(points)), np.square(gaps).sum(-1).argmin(1)
    gap, normal, face = gaps[rows, best], facing[rows, best], near[rows, best]
    over = np.linalg.norm(np.cross(gap, normal), axis=1) < np.sqrt(areas[face, 0]) + np.abs((gap * normal).sum(1))
    agrees = over & (np.abs((normal * normals).sum(1)) > _LEAST_COSINE)
    return Match(triangles[face], shares[rows, best], normal, np.linalg.norm(gap, axis=1), agrees)
