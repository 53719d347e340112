"""Pairs a scan's points with the nearest places on the model's surface."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

from fit.settings import SETTINGS

_CANDIDATE_TRIANGLES = 6


@dataclass(frozen=True)
class Match:
    """The nearest place on a mesh to each of some points."""

    corners: Int[np.ndarray, "*points 3"]  # Of its triangle.
    weights: Float[np.ndarray, "*points 3"]  # Barycentric.
    normals: Float[np.ndarray, "*points 3"]
    distances: Float[np.ndarray, "*points"]
    agrees: Bool[np.ndarray, "*points"]  # The surfaces are about parallel, and the point is not beyond the mesh's edge.


@dataclass(frozen=True)
class Scans:
    """A sample of each frame's scan, and the mesh to which it is fitted."""

    points: Float[np.ndarray, "frames points 3"]
    normals: Float[np.ndarray, "frames points 3"]
    vertices: Int[np.ndarray, " vertices"]
    triangles: Int[np.ndarray, "faces 3"]  # They number the `vertices`.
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
    _, near = KDTree(corners.mean(1)).query(points, _CANDIDATE_TRIANGLES)
    to_corners = corners[near] - points[:, None, None]
    facing = (crosses / areas)[near]
    opposite_areas = np.cross(np.roll(to_corners, -1, 2), np.roll(to_corners, -2, 2))
    weights = (opposite_areas * facing[:, :, None]).sum(-1).clip(0) + 1e-20
    weights = weights / weights.sum(-1, keepdims=True)
    gaps = (weights[..., None] * to_corners).sum(2)

    best = np.arange(len(points)), np.square(gaps).sum(-1).argmin(1)
    gap = gaps[best]
    normal = facing[best]
    face = near[best]
    over = np.linalg.norm(np.cross(gap, normal), axis=1) < np.sqrt(areas[face, 0]) + np.abs((gap * normal).sum(1))
    parallel = np.abs((normal * normals).sum(1)) > SETTINGS.solver.least_normal_cosine
    return Match(triangles[face], weights[best], normal, np.linalg.norm(gap, axis=1), over & parallel)
