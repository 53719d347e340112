"""Pinhole cameras in OpenCV's conventions, and Pose2Sim's file of them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.errors import InputError
from soma.storage import check_version, write_text

CAMERAS_VERSION = 1


def intrinsics(focal_px: float, size: tuple[int, int]) -> Float[np.ndarray, "3 3"]:
    """Square pixels, and the axis through the middle of the image."""
    return np.array([[focal_px, 0, (size[0] - 1) / 2], [0, focal_px, (size[1] - 1) / 2], [0, 0, 1]])


@dataclass(frozen=True)
class Camera:
    """`size` is (width, height). `rotation` and `translation` take world points to the camera's frame."""

    size: tuple[int, int]
    matrix: Float[np.ndarray, "3 3"]
    rotation: Float[np.ndarray, "3 3"]
    translation: Float[np.ndarray, " 3"]
    name: str = ""

    @property
    def position(self) -> Float[np.ndarray, " 3"]:
        return -self.rotation.T @ self.translation

    def from_world(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 3"]:
        return points_world @ self.rotation.T + self.translation

    def project(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 2"]:
        scaled = self.from_world(points_world) @ self.matrix.T
        return scaled[..., :2] / scaled[..., 2:]


def look_at(
    position: Float[np.ndarray, " 3"], target: Float[np.ndarray, " 3"], roll: float = 0.0
) -> tuple[Float[np.ndarray, "3 3"], Float[np.ndarray, " 3"]]:
    """The rotation and translation of a camera that is level in a Z-up world, then rolled."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, [0, 0, 1]) + np.array([1e-9, 0, 0])
    right /= np.linalg.norm(right)
    rotation = Rotation.from_rotvec([0, 0, roll]).as_matrix() @ np.stack([right, np.cross(forward, right), forward])
    return rotation, -rotation @ position


def write_cameras(path: Path, cameras: Sequence[Camera]) -> None:
    # Tables are numbered, because Pose2Sim skips some table names, and a video may be called anything.
    tables: dict[str, dict] = {
        f"cam_{number:02d}": {
            "name": camera.name,
            "size": [float(side) for side in camera.size],
            "matrix": camera.matrix.tolist(),
            "distortions": [0.0] * 4,
            "rotation": Rotation.from_matrix(camera.rotation).as_rotvec().tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": False,
            "time_offset": 0.0,
        }
        for number, camera in enumerate(cameras, 1)
    }
    write_text(path, tomli_w.dumps(tables | {"metadata": {"format_version": CAMERAS_VERSION}}))


def read_cameras(path: Path) -> list[Camera]:
    """Reads what `write_cameras` wrote."""
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        check_version(path, tables.pop("metadata", {}).get("format_version"), CAMERAS_VERSION)
        return [
            Camera(
                (int(table["size"][0]), int(table["size"][1])),
                np.array(table["matrix"], float).reshape(3, 3),
                Rotation.from_rotvec(table["rotation"]).as_matrix(),
                np.array(table["translation"], float).reshape(3),
                table["name"],
            )
            for table in tables.values()
        ]
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{path}: not a valid camera file ({error!r})") from error
