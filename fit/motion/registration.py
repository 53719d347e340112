"""Lays the model on scans, and lets its vertices leave it for what it cannot explain (MANO's equations 5 to 7)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import cg

from fit.data.scan import Scan
from fit.data.timeline import frame_period
from fit.settings import SETTINGS
from fit.solver.closest import Scans, closest_on_mesh
from fit.solver.recipes import REGISTERING
from fit.solver.solution import Solution
from fit.solver.stages import solve
from soma.formats.motion import Motion
from soma.landmarks.topology import part_mesh
from soma.model import Soma

REGISTERED_FOLDER = "registered"
_CHECKED_POINTS = 2000


def registered(solution: Solution, scans: Sequence[Scan], timestamps: np.ndarray) -> Solution:
    """`timestamps` are those of all the scans."""
    observations = solution.performer.observations
    own = [scans[round(seconds / frame_period(timestamps))] for seconds in observations.timestamps]
    count = min(SETTINGS.motion.scan_sample, *(len(scan.points) for scan in own))
    vertices, triangles, _ = part_mesh(observations.followed, skin_only=True)
    sample = Scans(
        points=np.stack([scan.points[:count] for scan in own]),
        normals=np.stack([scan.normals[:count] for scan in own]),
        vertices=vertices,
        triangles=triangles,
        sigma=SETTINGS.terms.scan_sigma_metres.of(observations.followed),
    )
    return solve(solution.with_performer(replace(solution.performer, scans=sample)), *REGISTERING)


def coupled(
    model: Float[np.ndarray, "vertices 3"], triangles: np.ndarray, scan: Scan, sigma: float
) -> Float[np.ndarray, "vertices 3"]:
    """The edges stay like the `model`'s, and the surface goes to the scan."""
    edges = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
    eye = sparse.identity(len(model), format="csr")
    differences = eye[edges[:, 0]] - eye[edges[:, 1]]
    laplacian = SETTINGS.motion.edge_coupling * differences.T @ differences
    stiffness = sparse.kron(laplacian + 1e-3 * eye, sparse.identity(3))
    moves = np.zeros(model.size)
    for robust_scale in SETTINGS.motion.registration_scales:
        match = closest_on_mesh(model + moves.reshape(-1, 3), triangles, scan.points, scan.normals)
        rows = np.arange(len(scan.points)).repeat(9)
        columns = (3 * match.corners[:, :, None] + np.arange(3)).ravel()
        values = (match.weights[:, :, None] * match.normals[:, None]).ravel()
        along_normals = sparse.csr_matrix((values, (rows, columns)), (len(scan.points), model.size))
        gaps = (scan.points * match.normals).sum(1) - along_normals @ model.ravel()
        weights = match.agrees * len(model) / len(gaps) / (1 + (match.distances / (robust_scale * sigma)) ** 2) ** 2
        curvature = stiffness + along_normals.T @ sparse.diags(weights) @ along_normals
        moves, _ = cg(curvature, along_normals.T @ (weights * gaps), moves, maxiter=300)
    return model + moves.reshape(-1, 3)


@torch.no_grad()
def _fitted(motion: Motion, part: str) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each frame's number, vertices and triangles."""
    vertices, triangles, _ = part_mesh(part, skin_only=True)
    soma = Soma.load(vertices)
    for frame in np.flatnonzero(motion.present).tolist():
        yield frame, soma(motion.parameters.frame(frame)).vertices.numpy(), triangles


def about_the_scans(motion: Motion, part: str, scans: Sequence[Scan], paths: Sequence[Path]) -> Iterator[str]:
    limit = 4 * SETTINGS.terms.scan_sigma_metres.of(part)
    poor = []
    for frame, model, triangles in _fitted(motion, part):
        scan = scans[frame]
        match = closest_on_mesh(model, triangles, scan.points[:_CHECKED_POINTS], scan.normals[:_CHECKED_POINTS])
        if (match.distances < limit).mean() < SETTINGS.warnings.least_scan_share:
            poor.append(paths[frame].name)
    if poor:
        yield (
            f"much of {len(poor)} scan(s), first {poor[0]}, lies over {1000 * limit:.0f} mm from the model: "
            "check the overlay, and cut away whatever else was scanned"
        )


def write_registered(folder: Path, motion: Motion, part: str, scans: Sequence[Scan]) -> None:
    from trimesh import Trimesh  # Late, since it is slow to load.

    folder.mkdir()
    for frame, model, triangles in _fitted(motion, part):
        vertices = coupled(model, triangles, scans[frame], SETTINGS.terms.scan_sigma_metres.of(part))
        Trimesh(vertices, triangles, process=False).export(folder / f"{frame:06d}.ply")
