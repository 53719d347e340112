"""Films scans with a ring of virtual cameras, so that the networks can give the first guess of the pose."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from fit.data.scan import Scan
from fit.inputs.footage.views import View
from soma.formats.images import Image
from soma.geometry.cameras import Camera, intrinsics, look_at

_CAMERAS, _DISTANCE, _ELEVATION = 6, 4.0, 0.3  # The distance is in radii of all that was scanned.
_SUBJECT_PX, _LARGEST_PX = 320, 1280
_SKIN, _BACKDROP = np.array([235, 180, 150]), (70, 85, 100)
_LIGHT = np.array([0.3, -0.45, -0.84])  # in the camera's frame


def _ring(scans: Sequence[Scan]) -> list[Camera]:
    """About the first scan's longest axis, which is up a standing body or along a hand."""
    axes = np.linalg.eigh(np.cov(scans[0].points.T))[1]
    axes = axes * np.sign(axes[np.abs(axes[:, 2]).argmax(), 2])
    axes[:, 0] = np.cross(axes[:, 1], axes[:, 2])
    points = np.concatenate([scan.points[:2000] for scan in scans]) @ axes
    centre, radius = (points.min(0) + points.max(0)) / 2, np.linalg.norm(np.ptp(points, axis=0)) / 2
    own = np.linalg.norm(np.ptp(scans[0].points @ axes, axis=0)) / 2
    side, cameras = int(np.clip(_SUBJECT_PX * radius / own, _SUBJECT_PX, _LARGEST_PX)), []
    for number, angle in enumerate(np.arange(_CAMERAS) * 2 * np.pi / _CAMERAS):
        way = np.array([np.cos(angle), np.sin(angle), _ELEVATION * (-1) ** number])
        rotation, translation = look_at(centre + _DISTANCE * radius * way, centre)
        matrix = intrinsics(_DISTANCE * side / 2, (side, side))
        cameras.append(Camera((side, side), matrix, rotation @ axes.T, translation, f"view{number + 1}"))
    return cameras


def _picture(scans: Sequence[Scan], camera: Camera, frame: int) -> Image:
    """Each point is a small disc, and the nearest wins."""
    order = np.argsort(-camera.from_world(scans[frame].points)[:, 2])
    x, y = camera.project(scans[frame].points[order]).round().clip(0, camera.size[0] - 1).astype(int).T
    ranks = np.zeros(camera.size[::-1], np.float32)
    ranks[y, x] = np.arange(1, len(order) + 1)
    reach = 1 + round(_SUBJECT_PX / 2 / len(order) ** 0.5)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    covered = cv2.morphologyEx((ranks > 0).astype(np.uint8), cv2.MORPH_CLOSE, disc)
    normals = scans[frame].normals[order] @ camera.rotation.T
    shades = 0.3 + 0.7 * (-np.sign(normals[:, 2]) * (normals @ _LIGHT)).clip(0)
    colours = np.vstack([_BACKDROP, shades[:, None] * _SKIN]).astype(np.uint8)
    return cv2.GaussianBlur(colours[cv2.dilate(ranks, disc).astype(int) * covered], (0, 0), 0.8)


def film(source: Path, paths: Sequence[Path], scans: Sequence[Scan], frame_rate: float) -> dict[View, Camera]:
    blank = View("", source, (1, 1), len(scans), frame_rate, tuple(paths))
    return {
        replace(blank, name=camera.name, size=camera.size, draw=partial(_picture, scans, camera)): camera
        for camera in _ring(scans)
    }
