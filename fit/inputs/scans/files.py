"""Scans as clouds of points in metres."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fit.data.scan import Scan
from fit.inputs.footage.listing import check_exists, entries, is_animation, videos_in
from fit.settings import SETTINGS
from soma.errors import InputError

SCAN_SUFFIXES = (".ply", ".obj")


def scans_in(path: Path) -> list[Path]:
    """The scans that a file or a folder holds. Empty if it is footage."""
    if not path.is_dir():
        return [path] if path.exists() and path.suffix.lower() in SCAN_SUFFIXES else []
    scans = [one for one in entries(path) if one.suffix.lower() in SCAN_SUFFIXES and not one.is_dir()]
    if not scans or any(not is_animation(video) for video in videos_in(path)):
        return []
    return scans


def _points(path: Path, rng: np.random.Generator) -> np.ndarray:
    """A mesh's surface, sampled evenly, or else a cloud's own points. They are in a random order."""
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
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    count = SETTINGS.inputs.scan_points
    if areas.any():
        rows = rng.choice(len(areas), count, p=areas / areas.sum())
        barycentric = rng.dirichlet([1, 1, 1], count)
        return barycentric[:, :1] * a[rows] + barycentric[:, 1:2] * b[rows] + barycentric[:, 2:] * c[rows]
    points = np.unique(points[np.isfinite(points).all(1)], axis=0)
    fewest = SETTINGS.inputs.fewest_scan_points
    if len(points) < fewest:
        raise InputError(f"{path}: has no faces and {len(points)} points, and a scan needs {fewest}")
    return rng.permutation(points)[:count]


def read_scan(path: Path) -> Scan:
    """In its own unit, without stray points."""
    check_exists(path)
    points = _points(path, np.random.default_rng(0))
    distances, neighbours = KDTree(points).query(points, SETTINGS.inputs.scan_normal_neighbours)
    spacing = distances[:, -1]
    kept = spacing < SETTINGS.inputs.stray_point_spacing_ratio * np.median(spacing)
    patches = points[neighbours[kept]]
    offsets = patches - patches.mean(1, keepdims=True)
    _, axes = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)
    normals = axes[..., 0]  # A patch varies least across its surface.
    return Scan(points[kept].astype(np.float32), normals.astype(np.float32))


def _unit_metres(scan: Scan, part: str) -> float:
    """The power of ten at which the scan is about as large as its `part`."""
    usual_metres = {"body": SETTINGS.inputs.usual_body_scan_metres, "hand": SETTINGS.inputs.usual_hand_scan_metres}
    diagonal = np.linalg.norm(np.ptp(scan.points, axis=0))
    return 10.0 ** round(np.log10(usual_metres[part] / diagonal))


def read_scans(paths: list[Path], part: str) -> tuple[list[Scan], float]:
    """The scans in metres, and the files' unit in metres, which the first one's size shows."""
    most = SETTINGS.inputs.most_scans
    if len(paths) > most:
        raise InputError(f"{paths[0].parent}: holds {len(paths)} scans, and a sequence may have {most}")
    scans = [read_scan(path) for path in paths]
    unit = _unit_metres(scans[0], part)
    return [replace(scan, points=np.float32(unit) * scan.points) for scan in scans], unit
