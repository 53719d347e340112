"""Scans as clouds of points in metres."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from tqdm import tqdm

from fit.data.scan import Scan
from fit.inputs.footage.listing import check_exists, entries, is_animation, videos_in
from soma.errors import InputError

SCAN_SUFFIXES = (".ply", ".obj")
MOST_SCANS = 1000
_POINTS, _FEWEST_POINTS, _NEIGHBOURS = 24_000, 500, 24
_USUAL_METRES = {"body": 1.6, "hand": 0.25}  # across


def scans_in(path: Path) -> list[Path]:
    """Empty if this is footage."""
    if not path.is_dir():
        return [path] if path.exists() and path.suffix.lower() in SCAN_SUFFIXES else []
    scans = [one for one in entries(path) if one.suffix.lower() in SCAN_SUFFIXES and not one.is_dir()]
    if not scans or any(not is_animation(video) for video in videos_in(path)):
        return []
    return scans


def _points(path: Path, rng: np.random.Generator) -> np.ndarray:
    import trimesh  # Late, since it is slow to load.

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            scene = trimesh.load_scene(file, path.suffix[1:].lower(), process=False, skip_materials=True)
        pieces: list[Any] = list(scene.geometry.values())
        triangles = np.concatenate([np.zeros((0, 3, 3)), *(one.triangles for one in pieces if hasattr(one, "faces"))])
        points = np.concatenate([np.zeros((0, 3)), *(one.vertices for one in pieces)])
    except OSError:
        raise
    except Exception as error:  # The readers raise whatever a damaged file runs them into.
        raise InputError(f"{path}: not a readable {path.suffix[1:].upper()} file ({error})") from error
    a, b, c = triangles[np.isfinite(triangles).all((1, 2))].swapaxes(0, 1)
    if (areas := np.linalg.norm(np.cross(b - a, c - a), axis=1)).any():
        rows, shares = rng.choice(len(areas), _POINTS, p=areas / areas.sum()), rng.dirichlet([1, 1, 1], _POINTS)
        return shares[:, :1] * a[rows] + shares[:, 1:2] * b[rows] + shares[:, 2:] * c[rows]
    points = np.unique(points[np.isfinite(points).all(1)], axis=0)
    if len(points) < _FEWEST_POINTS:
        raise InputError(f"{path}: has no faces and {len(points)} points, and a scan needs {_FEWEST_POINTS}")
    return rng.permutation(points)[:_POINTS]


def read_scan(path: Path) -> Scan:
    """In its own unit, without stray points."""
    check_exists(path)
    points = _points(path, np.random.default_rng(0))
    distances, neighbours = KDTree(points).query(points, _NEIGHBOURS)
    kept = distances[:, -1] < 2.5 * np.median(distances[:, -1])
    offsets = points[neighbours[kept]] - points[neighbours[kept]].mean(1, keepdims=True)
    normals = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., 0]
    return Scan(points[kept].astype(np.float32), normals.astype(np.float32))


def read_scans(paths: list[Path], part: str) -> tuple[list[Scan], float]:
    """With the files' unit in metres: the power of ten at which the first is about as large as its `part`."""
    if len(paths) > MOST_SCANS:
        raise InputError(f"{paths[0].parent}: holds {len(paths)} scans, and a sequence may have {MOST_SCANS}")
    scans = [read_scan(path) for path in tqdm(paths, "Reading scans", unit="scan", disable=None)]
    unit = 10.0 ** round(np.log10(_USUAL_METRES[part] / np.linalg.norm(np.ptp(scans[0].points, axis=0))))
    return [replace(scan, points=np.float32(unit) * scan.points) for scan in scans], unit
