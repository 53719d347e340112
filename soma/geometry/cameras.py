"""Cameras in OpenCV's conventions."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

_WIDEST = 1.6  # How much further out than an ideal lens a real one may see.
_UNDISTORTING_ITERATIONS = 40
_UNDISTORTING_TOLERANCE_PX = 0.01


def intrinsics(focal_px: float, size: tuple[int, int]) -> Float[np.ndarray, "3 3"]:
    """Square pixels, and the axis through the middle of the image."""
    return np.array([[focal_px, 0, (size[0] - 1) / 2], [0, focal_px, (size[1] - 1) / 2], [0, 0, 1]])


@dataclass(frozen=True)
class Camera:
    """A lens, its pose and its clock. `rotation` and `translation` take world points to the camera's frame."""

    size: tuple[int, int]  # The width and the height.
    matrix: Float[np.ndarray, "3 3"]
    rotation: Float[np.ndarray, "3 3"]
    translation: Float[np.ndarray, " 3"]
    name: str = ""
    distortions: tuple[float, ...] = (0.0,) * 4
    fisheye: bool = False
    time_offset: float = 0.0  # It is added to its video's own time to get the result's.
    # Of a moving camera: the rotation and the translation, side by side, for each frame of its video.
    path: Float[np.ndarray, "frames 3 4"] | None = None
    # Of one that zooms too: each frame's focal length, over that of `matrix`.
    zooms: Float[np.ndarray, " frames"] | None = None

    def at(self, frame: int) -> "Camera":
        """A moving camera as it stood in one frame of its video."""
        if self.path is None:
            return self
        frame = min(frame, len(self.path) - 1)
        pose = self.path[frame]
        matrix = self.matrix if self.zooms is None else self.matrix * [self.zooms[frame], self.zooms[frame], 1]
        return replace(self, matrix=matrix, rotation=pose[:, :3], translation=pose[:, 3], path=None, zooms=None)

    @property
    def position(self) -> Float[np.ndarray, " 3"]:
        return -self.rotation.T @ self.translation

    def from_world(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 3"]:
        # Each axis lies together in memory, since numpy is slow along a short last one.
        return np.moveaxis(np.tensordot(self.rotation, points_world, (1, -1)), 0, -1) + self.translation

    def project(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 2"]:
        points_camera = self.from_world(points_world)
        if self._distorts:
            return self._distorted(points_camera[..., :2] / points_camera[..., 2:])
        scaled = points_camera @ self.matrix.T
        return scaled[..., :2] / scaled[..., 2:]

    def depths(self, points_world: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch"]:
        """Zero far outside the frame, where a lens's polynomial folds points back into it."""
        x, y, depths = np.moveaxis(self.from_world(points_world), -1, 0)
        if self.fisheye or not any(self.distortions):
            return depths
        widest_slope = _WIDEST * np.hypot(*self.size) / 2 / self.matrix[0, 0]
        in_sight = x * x + y * y < (widest_slope * depths) ** 2
        return np.where(in_sight, depths, 0)

    @property
    def _distorts(self) -> bool:
        return self.fisheye or any(self.distortions)

    def _distorted(self, rays: np.ndarray) -> np.ndarray:
        if not self.fisheye and not any(self.distortions[5:]):  # OpenCV's also works out a Jacobian, at ten times this.
            x, y = np.moveaxis(rays, -1, 0)
            k1, k2, p1, p2 = self.distortions[:4]
            k3 = self.distortions[4] if len(self.distortions) > 4 else 0.0
            squared = x * x + y * y
            scale = 1 + squared * (k1 + squared * (k2 + squared * k3)) + 2 * (p1 * y + p2 * x)
            (fx, _, cx), (_, fy, cy), _ = self.matrix
            return np.stack([fx * (x * scale + p2 * squared) + cx, fy * (y * scale + p1 * squared) + cy], -1)
        points = np.column_stack([rays.reshape(-1, 2), np.ones(rays.size // 2)])[:, None]
        project = cv2.fisheye.projectPoints if self.fisheye else cv2.projectPoints
        points_px, _ = project(points, np.zeros(3), np.zeros(3), self.matrix, np.array(self.distortions))
        return points_px.reshape(rays.shape)

    def _undistorted(self, points_px: np.ndarray) -> np.ndarray:
        if self.fisheye:
            return cv2.fisheye.undistortPoints(points_px, self.matrix, np.array(self.distortions))
        # Of the functions that take a number of iterations, only this one has the same name in OpenCV 4 and 5.
        # It answers in the units that it is given, so it is given rays.
        focal_px = self.matrix.diagonal()[:2]
        tolerance = _UNDISTORTING_TOLERANCE_PX / focal_px[0]
        until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, _UNDISTORTING_ITERATIONS, tolerance)
        rays = (points_px - self.matrix[:2, 2]) / focal_px
        return cv2.undistortImagePoints(rays, np.eye(3), np.array(self.distortions), None, until)

    def ideal_pixels(self, points_px: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 2"]:
        """As `intrinsics` of this focal length would show them. NaN where the lens's model cannot be inverted."""
        rays = (points_px - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
        if self._distorts and points_px.size:
            rays = self._undistorted(points_px.reshape(-1, 1, 2).astype(float)).reshape(rays.shape)
            for some, pixels in zip(np.atleast_2d(rays), np.atleast_2d(points_px), strict=True):
                some[np.linalg.norm(self._distorted(some) - pixels, axis=-1) > 1] = np.nan
        return rays * self.matrix[0, 0] + (np.array(self.size) - 1) / 2

    def resized(self, across: float, down: float | None = None) -> "Camera":
        """For its images scaled by these factors."""
        down = down or across
        resize = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
        size = max(1, round(self.size[0] * across)), max(1, round(self.size[1] * down))
        return replace(self, size=size, matrix=resize @ self.matrix)

    def turned(self, quarters: int) -> "Camera":
        """For its images turned counter-clockwise, as `numpy.rot90` turns them."""
        if quarters % 4 == 0:
            return self
        (fx, _, cx), (_, fy, cy), _ = self.matrix
        width, height = self.size
        R_new_old = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
        distortions = self.distortions
        if not self.fisheye:  # The tangential coefficients rotate with the image.
            k1, k2, p1, p2, *higher = distortions
            distortions = (k1, k2, -p2, p1, *higher)
        once = replace(
            self,
            size=(height, width),
            matrix=np.array([[fy, 0, cy], [0, fx, width - 1 - cx], [0, 0, 1]]),
            rotation=R_new_old @ self.rotation,
            translation=R_new_old @ self.translation,
            distortions=distortions,
            path=None if self.path is None else R_new_old @ self.path,
        )
        return once.turned(quarters - 1)

    def in_world_scaled(self, factor: float) -> "Camera":
        path = None if self.path is None else self.path * [1, 1, 1, factor]
        return replace(self, translation=self.translation * factor, path=path)


def look_at(
    position: Float[np.ndarray, " 3"], target: Float[np.ndarray, " 3"], roll: float = 0.0
) -> tuple[Float[np.ndarray, "3 3"], Float[np.ndarray, " 3"]]:
    """The rotation and translation of a camera that is level in a Z-up world, then rolled."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, [0, 0, 1]) + np.array([1e-9, 0, 0])
    right /= np.linalg.norm(right)
    rotation = Rotation.from_rotvec([0, 0, roll]).as_matrix() @ np.stack([right, np.cross(forward, right), forward])
    return rotation, -rotation @ position
