"""Films scans with a ring of virtual cameras, so that the networks can give the first guess of the pose."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from fit.data.scan import Scan
from fit.inputs.footage.views import View
from soma.formats.images import Image
from soma.geometry.cameras import Camera, intrinsics, look_at

_CAMERAS = 6
_DISTANCE_RADII = 4.0  # In radii of all that was scanned.
_ELEVATION = 0.3  # Of that distance. The cameras stand above and below the middle by turns.
_SUBJECT_PX = 320
_LARGEST_PX = 1280
_FRAMING_POINTS = 2000  # So many of each scan's show how far it reaches.
_SKIN_RGB = np.array([235, 180, 150])
_BACKDROP_RGB = (70, 85, 100)
_LIGHT = np.array([0.3, -0.45, -0.84])  # in the camera's frame


def _ring(scans: Sequence[Scan]) -> list[Camera]:
    """About the first scan's longest axis, which is up a standing body or along a hand."""
    _, axes = np.linalg.eigh(np.cov(scans[0].points.T))
    longest = axes[:, 2]
    axes = axes * np.sign(longest[np.abs(longest).argmax()])  # An eigenvector's sign is arbitrary.
    axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])
    points = np.concatenate([scan.points[:_FRAMING_POINTS] for scan in scans]) @ axes
    centre = (points.min(0) + points.max(0)) / 2
    radius = np.linalg.norm(np.ptp(points, axis=0)) / 2
    subject_radius = np.linalg.norm(np.ptp(scans[0].points @ axes, axis=0)) / 2
    side = int(np.clip(_SUBJECT_PX * radius / subject_radius, _SUBJECT_PX, _LARGEST_PX))
    cameras = []
    for number, angle in enumerate(np.arange(_CAMERAS) * 2 * np.pi / _CAMERAS):
        elevation = _ELEVATION if number % 2 == 0 else -_ELEVATION
        direction = np.array([np.cos(angle), np.sin(angle), elevation])
        rotation, translation = look_at(centre + _DISTANCE_RADII * radius * direction, centre)
        matrix = intrinsics(_DISTANCE_RADII * side / 2, (side, side))
        cameras.append(Camera((side, side), matrix, rotation @ axes.T, translation, f"view{number + 1}"))
    return cameras


def _picture(scans: Sequence[Scan], camera: Camera, frame: int) -> Image:
    """Each point is a small disc, and the nearest wins."""
    scan = scans[frame]
    width, height = camera.size
    far_to_near = np.argsort(-camera.from_world(scan.points)[:, 2])
    x, y = camera.project(scan.points[far_to_near]).round().clip(0, width - 1).astype(int).T
    ranks = np.zeros((height, width), np.float32)  # 0 is the backdrop, and the nearest point has the highest.
    ranks[y, x] = np.arange(1, len(far_to_near) + 1)
    diameter = 2 * (1 + round(_SUBJECT_PX / 2 / len(far_to_near) ** 0.5)) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (diameter, diameter))
    covered = cv2.morphologyEx((ranks > 0).astype(np.uint8), cv2.MORPH_CLOSE, disc) > 0
    shown = np.where(covered, cv2.dilate(ranks, disc).astype(int), 0)
    normals = scan.normals[far_to_near] @ camera.rotation.T
    shades = 0.3 + 0.7 * (-np.sign(normals[:, 2]) * (normals @ _LIGHT)).clip(0)
    colours = np.vstack([_BACKDROP_RGB, shades[:, None] * _SKIN_RGB]).astype(np.uint8)
    return cv2.GaussianBlur(colours[shown], (0, 0), 0.8)


def film(source: Path, paths: Sequence[Path], scans: Sequence[Scan], frame_rate: float) -> dict[View, Camera]:
    """Views that draw the scans as their frames, each with its camera."""
    cameras = {}
    for camera in _ring(scans):
        draw = partial(_picture, scans, camera)
        view = View(camera.name, source, camera.size, len(scans), frame_rate, images=tuple(paths), draw=draw)
        cameras[view] = camera
    return cameras
