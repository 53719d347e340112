"""Lets the fitted mesh's vertices leave the model, for what it cannot explain of a scan (MANO's equations 5 to 7)."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import cg

from fit.data.scan import Scan
from fit.solver.closest import SCAN_SIGMAS, closest_on_mesh
from soma.formats.motion import Motion
from soma.landmarks.topology import part_mesh
from soma.model import Soma
from soma.network.targets import target_of

REGISTERED_FOLDER = "registered"
_COUPLING = 0.7  # An edge's weight, against that of the scan's points around a vertex.
_REACHES = (6.0, 3.0, 3.0)  # Of the robust loss in each round, in sigmas.
_LEAST_COVERED = 0.6


def coupled(
    model: Float[np.ndarray, "vertices 3"], triangles: np.ndarray, scan: Scan, sigma: float
) -> Float[np.ndarray, "vertices 3"]:
    """The edges stay like the `model`'s, and the surface goes to the scan."""
    edges = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
    eye, moves = sparse.identity(len(model), format="csr"), np.zeros(model.size)
    differences = eye[edges[:, 0]] - eye[edges[:, 1]]
    stiffness = sparse.kron(_COUPLING * differences.T @ differences + 1e-3 * eye, sparse.identity(3))
    for reach in _REACHES:
        match = closest_on_mesh(model + moves.reshape(-1, 3), triangles, scan.points, scan.normals)
        columns = (3 * match.corners[:, :, None] + np.arange(3)).ravel()
        values = (match.shares[:, :, None] * match.normals[:, None]).ravel()
        along = sparse.csr_matrix(
            (values, (np.arange(len(scan.points)).repeat(9), columns)), (len(scan.points), model.size)
        )
        gaps = (scan.points * match.normals).sum(1) - along @ model.ravel()
        weights = match.agrees * len(model) / len(gaps) / (1 + (match.distances / (reach * sigma)) ** 2) ** 2
        moves = cg(stiffness + along.T @ sparse.diags(weights) @ along, along.T @ (weights * gaps), moves, maxiter=300)[
            0
        ]
    return model + moves.reshape(-1, 3)


@torch.no_grad()
def _fitted(motion: Motion, part: str) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    vertices, triangles, _ = part_mesh(part, skin_only=True)
    soma = Soma.load(vertices)
    for frame in np.flatnonzero(motion.present).tolist():
        yield frame, soma(motion.parameters.frame(frame)).vertices.numpy(), triangles


def doubts(motion: Motion, part: str, scans: Sequence[Scan], paths: Sequence[Path]) -> Iterator[str]:
    limit, poor = 4 * SCAN_SIGMAS[target_of(part)], []
    for frame, model, triangles in _fitted(motion, part):
        distances = closest_on_mesh(model, triangles, scans[frame].points[:2000], scans[frame].normals[:2000]).distances
        poor += [paths[frame].name] * bool((distances < limit).mean() < _LEAST_COVERED)
    if poor:
        yield (
            f"much of {len(poor)} scan(s), first {poor[0]}, lies over {1000 * limit:.0f} mm from the model: "
            "check the overlay, and cut away whatever else was scanned"
        )


def write_registered(folder: Path, motion: Motion, part: str, scans: Sequence[Scan]) -> None:
    from trimesh import Trimesh  # Late, since it is slow to load.

    folder.mkdir()
    for frame, model, triangles in _fitted(motion, part):
        vertices = coupled(model, triangles, scans[frame], SCAN_SIGMAS[target_of(part)])
        Trimesh(vertices, triangles, process=False).export(folder / f"{frame:06d}.ply")
