"""`cameras.toml`. Pose2Sim, anipose, FreeMoCap and Caliscope write variants of the same layout."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy.spatial.transform import Rotation

from soma.errors import InputError
from soma.geometry.cameras import Camera
from soma.runtime.storage import check_version, read_text, write_text

CAMERAS_FILE = "cameras.toml"
CAMERAS_VERSION = 1
_ANY_LENGTH = -1
_MOST_RADIANS = 4 * np.pi  # An optimiser may leave a vector longer than half a turn, but degrees are longer still.


def _table(camera: Camera) -> dict[str, Any]:
    pose = np.column_stack([camera.rotation, camera.translation]) if camera.path is None else camera.path
    return {
        "name": camera.name,
        "size": [float(side) for side in camera.size],
        "matrix": camera.matrix.tolist(),
        "distortions": list(camera.distortions),
        "rotation": Rotation.from_matrix(pose[..., :3]).as_rotvec().tolist(),
        "translation": pose[..., 3].tolist(),
        "fisheye": camera.fisheye,
        "time_offset": float(camera.time_offset),
        **({} if camera.zooms is None else {"zoom": camera.zooms.tolist()}),
    }


def write_cameras(path: Path, cameras: Sequence[Camera]) -> None:
    # Tables are numbered, because Pose2Sim skips some table names, and a video may be called anything.
    tables = {f"cam_{number:02d}": _table(camera) for number, camera in enumerate(cameras, 1)}
    write_text(path, tomli_w.dumps(tables | {"metadata": {"format_version": CAMERAS_VERSION}}))


def _numbers(table: Mapping[str, Any], key: str, *shapes: tuple[int, ...]) -> np.ndarray:
    """An array in one of the `shapes`, of which a complaint names the first. A column or a row counts as a list."""
    if key not in table:
        raise ValueError(f"has no {key}")
    try:
        values = np.array(table[key], float).squeeze()
    except (TypeError, ValueError, OverflowError):
        values = np.array(np.nan)
    has_shape = values.shape in shapes or (_ANY_LENGTH, *values.shape[1:]) in shapes
    if not (has_shape and values.size and np.isfinite(values).all()):
        amount = " x ".join("frames" if length == _ANY_LENGTH else str(length) for length in shapes[0])
        wanted = f"{amount} finite numbers" if amount else "a finite number"
        raise ValueError(f"needs {wanted} as its {key}")
    return values


def _poses(table: Mapping[str, Any]) -> np.ndarray:
    """One 3 x 4 matrix, or one a frame. A rotation is a Rodrigues vector or a matrix."""
    translation = _numbers(table, "translation", (3,), (_ANY_LENGTH, 3))
    rotation = _numbers(table, "rotation", translation.shape, (*translation.shape, 3))
    if np.abs(rotation).max() > _MOST_RADIANS:
        raise ValueError("needs a Rodrigues vector in radians, or a rotation matrix, as its rotation")
    if rotation.shape == translation.shape:
        rotation = Rotation.from_rotvec(rotation).as_matrix()
    elif np.abs(rotation @ rotation.swapaxes(-1, -2) - np.eye(3)).max() > 0.01 or (np.linalg.det(rotation) < 0).any():
        raise ValueError("has a rotation matrix that is not a rotation")
    return np.concatenate([rotation, translation[..., None]], -1)


def camera_of(name: str, table: Mapping[str, Any]) -> Camera:
    """The camera that a table describes. Raises ValueError, with the rest of a sentence about the camera."""
    size = _numbers(table, "size", (2,))
    matrix = _numbers(table, "matrix", (3, 3))
    if min(*size, matrix[0, 0], matrix[1, 1]) < 1 or matrix[1, 0] != 0 or matrix[2].tolist() != [0, 0, 1]:
        raise ValueError("needs a positive size, and a matrix of the form [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    fisheye = table.get("fisheye", False)
    if not isinstance(fisheye, bool):
        raise ValueError("needs true or false as its fisheye")
    table = {"distortions": [0.0] * 4, "time_offset": 0.0, **table}
    coefficient_counts = [4] if fisheye else [4, 5, 8]  # OpenCV's models
    distortions = _numbers(table, "distortions", *((count,) for count in coefficient_counts))
    poses = _poses(table).reshape(-1, 3, 4)
    zooms = _numbers(table, "zoom", (len(poses),)) if "zoom" in table and len(poses) > 1 else None
    if zooms is not None and zooms.min() <= 0:
        raise ValueError("needs positive numbers as its zoom")
    return Camera(
        size=(round(size[0]), round(size[1])),
        matrix=matrix,
        rotation=poses[0, :, :3],
        translation=poses[0, :, 3],
        name=str(table.get("name", name)),
        distortions=tuple(distortions.tolist()),
        fisheye=fisheye,
        time_offset=float(_numbers(table, "time_offset", ())),
        path=poses if len(poses) > 1 else None,
        zooms=zooms,
    )


def camera_tables(path: Path, text: str, ours: bool = False) -> dict[str, dict[str, Any]]:
    """The cameras' tables in a file's `text`, by their names and in their order."""
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a TOML file ({error})") from error
    metadata = tables.pop("metadata", None)
    version = metadata.get("format_version") if isinstance(metadata, dict) else None
    if ours or version is not None:
        check_version(path, version, CAMERAS_VERSION)
    nested = tables.get("cameras")
    if isinstance(nested, dict):
        tables = {f"cam_{number}": table for number, table in nested.items()}
    found = {
        name: table
        for name, table in tables.items()
        if isinstance(table, dict) and table.keys() & {"size", "matrix", "rotation"}
    }
    if not found:
        raise InputError(f"{path}: has no camera tables")
    return found


def read_toml(path: Path, ours: bool = False) -> list[Camera]:
    """In the file's order, and in its unit of length."""
    cameras = []
    for name, table in camera_tables(path, read_text(path), ours).items():
        try:
            cameras.append(camera_of(name, table))
        except ValueError as error:
            raise InputError(f"{path}: [{name}] {error}") from error
    return cameras


def read_cameras(path: Path) -> list[Camera]:
    """Reads only what `write_cameras` wrote."""
    return read_toml(path, ours=True)
