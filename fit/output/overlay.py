"""overlay.mp4: the fitted body drawn over every view, side by side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch
from tqdm import tqdm

from fit.footage.views import View
from fit.output.surface import LEFT_COLOUR, RIGHT_COLOUR, TINTS, Surface
from fit.result import Result
from fit.solver.observations import frame_period
from soma.cameras import Camera
from soma.images import Image
from soma.model import Parameters
from soma.raster import visible_triangles
from soma.threads import thread_pool
from soma.video_writer import write_video

OVERLAY_FILE = "overlay.mp4"
_CANVAS = (1920, 1080)
_OPACITY = 0.65


def _layout(sizes: Sequence[tuple[int, int]]) -> tuple[int, tuple[int, int]]:
    """The number of columns that makes the tiles largest, and their size."""
    width, height = np.max(sizes, 0)

    def scale(columns: int) -> float:
        return min(1, _CANVAS[0] / (columns * width), _CANVAS[1] / (math.ceil(len(sizes) / columns) * height))

    columns = max(range(len(sizes), 0, -1), key=scale)
    return columns, (max(1, int(width * scale(columns))), max(1, int(height * scale(columns))))


def _frames_at(view: View, camera: Camera, timestamps: np.ndarray) -> Iterator[tuple[Image, Camera] | None]:
    """The view's nearest frame to each time, at the camera's size. None before its start and after its end."""
    frames, slack, number = view.frames(), max(frame_period(timestamps), 1 / view.frame_rate), 0
    current, upcoming = next(frames), next(frames, None)
    for seconds in timestamps - camera.time_offset:
        while upcoming and abs(upcoming.seconds - seconds) <= abs(current.seconds - seconds):
            current, upcoming, number = upcoming, next(frames, None), number + 1
        if seconds < -slack or (not upcoming and seconds > current.seconds + slack):
            yield None
        else:
            yield cv2.resize(current.shrunk(camera.size[1] / view.size[1]), camera.size), camera.at(number)


class _Painter:
    def __init__(self, part: str) -> None:
        surface = Surface(part)
        self._soma, self._triangles = surface.soma, surface.triangles
        self._colours = np.median(surface.colours(LEFT_COLOUR, RIGHT_COLOUR)[self._triangles], 1)

    def pose(self, people: Mapping[int, Parameters]) -> None:
        meshes = [self._soma(person).vertices.numpy() for person in people.values()]
        self._tinted = np.concatenate(
            [self._colours * TINTS[number % len(TINTS)] for number in people], dtype=np.float32
        )
        self._vertices = np.concatenate(meshes)
        self._all = np.concatenate([self._triangles + number * len(mesh) for number, mesh in enumerate(meshes)])
        a, b, c = self._vertices.take(self._all.T, 0)
        normals = np.cross(b - a, c - a)
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)

    def paint(self, image: Image, camera: Camera) -> None:
        faces = visible_triangles(camera, self._vertices, self._all)
        covered, pixels = np.flatnonzero(faces >= 0), image.reshape(-1, 3)
        light = 0.25 + 0.75 * (self._normals @ (camera.rotation.T @ [0.2, -0.4, -0.9]).astype(np.float32)).clip(0, 1)
        colours = (_OPACITY * light[:, None] * self._tinted).astype(np.uint8).take(faces.take(covered), 0)
        pixels[covered] = colours + (pixels.take(covered, 0) * np.float32(1 - _OPACITY)).astype(np.uint8)


@torch.no_grad()
def write_overlay(path: Path, views: Sequence[View], result: Result) -> None:
    """Its time 0 is the result's first frame."""
    columns, tile = _layout([camera.size for camera in result.cameras])
    small = [one.resized(min(tile[0] / one.size[0], tile[1] / one.size[1])) for one in result.cameras]
    painter, timestamps = _Painter(result.part), result.people[0].motion.timestamps
    footage = [_frames_at(view, camera, timestamps) for view, camera in zip(views, small, strict=True)]
    present = np.stack([person.motion.present for person in result.people], 1)

    def draw(canvas: Image, anyone: bool, place: int) -> None:
        if shot := next(footage[place]):
            image, camera = shot
            if anyone:
                painter.paint(image, camera)
            top, left = tile[1] * (place // columns), tile[0] * (place % columns)
            canvas[top : top + camera.size[1], left : left + camera.size[0]] = image

    def canvases() -> Iterator[tuple[float, Image]]:
        for frame, seconds in enumerate(tqdm(timestamps, "Drawing the overlay", unit="frame", disable=None)):
            canvas = np.zeros((tile[1] * math.ceil(len(views) / columns), tile[0] * columns, 3), np.uint8)
            if numbers := np.flatnonzero(present[frame]).tolist():
                painter.pose({number: result.people[number].motion.parameters.frame(frame) for number in numbers})
            list(pool.map(partial(draw, canvas, bool(numbers)), range(len(views))))
            yield seconds - timestamps[0], canvas

    with thread_pool(len(views)) as pool:
        write_video(path, canvases(), 1 / frame_period(timestamps))
