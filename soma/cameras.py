"""Cameras in OpenCV's conventions, and Pose2Sim's file of them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import tomli_w
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from soma.errors import InputError
from soma.storage import check_version, write_text

CAMERAS_VERSION = 1
_NO_DISTORTION = (0.0,) * 4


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
    distortions: tuple[float, ...] = _NO_DISTORTION
    fisheye: bool = False

    @property
    def position(self) -> Float[np.ndarray, " 3"]:
        return -self.rotation.T @ self.translation

    def from_world(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 3"]:
        return points_world @ self.rotation.T + self.translation

    def project(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 2"]:
        seen = self.from_world(points_world)
        if self._distorts:
            return self._distorted(seen[..., :2] / seen[..., 2:])
        scaled = seen @ self.matrix.T
        return scaled[..., :2] / scaled[..., 2:]

    @property
    def _distorts(self) -> bool:
        return self.fisheye or any(self.distortions)

    def _distorted(self, rays: np.ndarray) -> np.ndarray:
        points = np.column_stack([rays.reshape(-1, 2), np.ones(rays.size // 2)])[:, None]
        project = cv2.fisheye.projectPoints if self.fisheye else cv2.projectPoints
        return project(points, np.zeros(3), np.zeros(3), self.matrix, np.array(self.distortions))[0].reshape(rays.shape)

    def ideal_pixels(self, points_px: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 2"]:
        """As `intrinsics` of this focal length would show them. NaN where the lens's model cannot be inverted."""
        rays = (points_px - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
        if self._distorts:
            flat, lens = points_px.reshape(-1, 1, 2).astype(float), (self.matrix, np.array(self.distortions))
            if self.fisheye:
                rays = cv2.fisheye.undistortPoints(flat, *lens).reshape(rays.shape)
            else:
                until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 40, 0.01)
                rays = cv2.undistortPointsIter(flat, *lens, np.eye(3), np.eye(3), until).reshape(rays.shape)
            for some, pixels in zip(np.atleast_2d(rays), np.atleast_2d(points_px), strict=True):
                some[np.linalg.norm(self._distorted(some) - pixels, axis=-1) > 1] = np.nan
        return rays * self.matrix[0, 0] + (np.array(self.size) - 1) / 2

    def resized(self, scale: float) -> "Camera":
        resize = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])
        size = max(1, int(self.size[0] * scale)), max(1, int(self.size[1] * scale))
        return replace(self, size=size, matrix=resize @ self.matrix)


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
            "distortions": list(camera.distortions),
            "rotation": Rotation.from_matrix(camera.rotation).as_rotvec().tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": camera.fisheye,
            "time_offset": 0.0,
        }
        for number, camera in enumerate(cameras, 1)
    }
    write_text(path, tomli_w.dumps(tables | {"metadata": {"format_version": CAMERAS_VERSION}}))


def _numbers(table: dict, key: str, *shapes: tuple[int, ...]) -> np.ndarray:
    if key not in table:
        raise ValueError(f"has no {key}")
    try:
        values = np.array(table[key], float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(np.nan)
    if values.shape not in shapes or not np.isfinite(values).all():
        raise ValueError(f"needs {' x '.join(map(str, shapes[0]))} finite numbers as its {key}")
    return values


def _camera(name: str, table: dict) -> Camera:
    size, matrix = _numbers(table, "size", (2,)), _numbers(table, "matrix", (3, 3))
    if min(*size, matrix[0, 0], matrix[1, 1]) < 1 or matrix[2].tolist() != [0, 0, 1]:
        raise ValueError("needs a positive size, and a matrix of the form [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
    if not isinstance(fisheye := table.get("fisheye", False), bool):
        raise ValueError("needs true or false as its fisheye")
    lengths = ((4,),) if fisheye else ((4,), (5,), (8,))
    return Camera(
        (round(size[0]), round(size[1])),
        matrix,
        Rotation.from_rotvec(_numbers(table, "rotation", (3,))).as_matrix(),
        _numbers(table, "translation", (3,)),
        str(table.get("name", name)),
        tuple(_numbers(table, "distortions", *lengths).tolist()) if "distortions" in table else _NO_DISTORTION,
        fisheye,
    )


def read_pose2sim(path: Path, ours: bool = False) -> list[Camera]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path}: not a TOML file in UTF-8 ({error})") from error
    metadata = tables.pop("metadata", None)
    version = metadata.get("format_version") if isinstance(metadata, dict) else None
    if ours or version is not None:
        check_version(path, version, CAMERAS_VERSION)
    cameras = []
    for name, table in tables.items():
        if isinstance(table, dict) and table.keys() & {"size", "matrix", "rotation", "translation"}:
            try:
                cameras.append(_camera(name, table))
            except ValueError as error:
                raise InputError(f"{path}: [{name}] {error}") from error
    if not cameras:
        raise InputError(f"{path}: has no camera tables in Pose2Sim's layout")
    return cameras


def read_cameras(path: Path) -> list[Camera]:
    """Reads only what `write_cameras` wrote."""
    return read_pose2sim(path, ours=True)
