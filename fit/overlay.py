"""overlay.mp4: the fitted body drawn over every view, side by side."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import torch
from tqdm import tqdm

from fit.observations import frame_period
from fit.views import View
from soma.cameras import Camera
from soma.images import Image
from soma.model import Parameters, Region, Soma, model_arrays
from soma.motion import Motion
from soma.raster import visible_triangles
from soma.video_writer import write_video

_CANVAS = (1920, 1080)
_LEFT, _RIGHT = (255, 190, 110), (120, 200, 255)  # Two colours, so that a swapped side shows.
_OPACITY = 0.65


def _layout(sizes: Sequence[tuple[int, int]]) -> tuple[int, tuple[int, int]]:
    """The number of columns that makes the tiles largest, and their size."""
    width, height = np.max(sizes, 0)

    def scale(columns: int) -> float:
        return min(1, _CANVAS[0] / (columns * width), _CANVAS[1] / (math.ceil(len(sizes) / columns) * height))

    columns = max(range(len(sizes), 0, -1), key=scale)
    return columns, (max(1, int(width * scale(columns))), max(1, int(height * scale(columns))))


def _shrunk(camera: Camera, tile: tuple[int, int]) -> Camera:
    scale = min(tile[0] / camera.size[0], tile[1] / camera.size[1])
    resize = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])
    size = max(1, int(camera.size[0] * scale)), max(1, int(camera.size[1] * scale))
    return replace(camera, size=size, matrix=resize @ camera.matrix)


def _frames_at(view: View, timestamps: np.ndarray) -> Iterator[Image]:
    """The view's nearest frame to each time, and black once it has ended."""
    frames = view.frames()
    current, upcoming = next(frames), next(frames, None)
    slack = frame_period(timestamps)
    for seconds in timestamps:
        while upcoming and abs(upcoming[0] - seconds) <= abs(current[0] - seconds):
            current, upcoming = upcoming, next(frames, None)
        yield current[1] if upcoming or seconds <= current[0] + slack else np.zeros_like(current[1])


class _Painter:
    def __init__(self) -> None:
        self._soma, arrays = Soma.load(), model_arrays()
        quads = arrays["quads"][np.isin(arrays["regions"][arrays["quads"]], (Region.SKIN, Region.EYE)).any(1)]
        self._triangles = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
        self._colours = np.where(arrays["template"][self._triangles, :1].mean(1) > 0, _LEFT, _RIGHT)

    def pose(self, parameters: Parameters) -> None:
        self._vertices = self._soma(parameters).vertices.numpy()
        a, b, c = self._vertices[self._triangles].swapaxes(0, 1)
        normals = np.cross(b - a, c - a)
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)

    def paint(self, image: Image, camera: Camera) -> None:
        faces = visible_triangles(camera, self._vertices, self._triangles)
        covered = faces >= 0
        faces = faces[covered]
        light = 0.25 + 0.75 * (self._normals[faces] @ camera.rotation.T @ [0.2, -0.4, -0.9]).clip(0, 1)
        image[covered] = (1 - _OPACITY) * image[covered] + _OPACITY * light[:, None] * self._colours[faces]


def write_overlay(path: Path, views: Sequence[View], cameras: Sequence[Camera], motion: Motion) -> None:
    columns, tile = _layout([camera.size for camera in cameras])
    small, painter, person = [_shrunk(camera, tile) for camera in cameras], _Painter(), motion.parameters
    footage = [_frames_at(view, motion.timestamps) for view in views]

    def canvases() -> Iterator[tuple[float, Image]]:
        for frame, seconds in enumerate(tqdm(motion.timestamps, "Drawing the overlay", unit="frame", disable=None)):
            canvas = np.zeros((tile[1] * math.ceil(len(views) / columns), tile[0] * columns, 3), np.uint8)
            if present := bool(person.translation[frame].isfinite().all()):
                painter.pose(Parameters(person.identity, person.rotations[frame], person.translation[frame]))
            for place, (images, camera) in enumerate(zip(footage, small, strict=True)):
                image = cv2.resize(next(images), camera.size, interpolation=cv2.INTER_AREA)
                if present:
                    painter.paint(image, camera)
                top, left = tile[1] * (place // columns), tile[0] * (place % columns)
                canvas[top : top + camera.size[1], left : left + camera.size[0]] = image
            yield seconds, canvas

    with torch.no_grad():
        write_video(path, canvases(), 1 / frame_period(motion.timestamps))
