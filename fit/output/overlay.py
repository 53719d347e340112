"""overlay.mp4: the fitted body drawn over every view, side by side."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch
from jaxtyping import Float, Int
from tqdm import tqdm

from fit.data.timeline import frame_period
from fit.inputs.footage.pictures import shrunk_size
from fit.inputs.footage.views import View
from fit.output.surface import LEFT_COLOUR, RIGHT_COLOUR, TINTS, Surface
from fit.result import Result
from soma.formats.images import Image
from soma.formats.video_writer import write_video
from soma.geometry.cameras import Camera
from soma.geometry.raster import visible_triangles
from soma.runtime.threads import thread_pool

OVERLAY_FILE = "overlay.mp4"
_CANVAS, _PREVIEW_CANVAS = (1920, 1080), (1280, 720)
_OPACITY = 0.65
_POSED_TOGETHER = 8  # frames


def _layout(sizes: Sequence[tuple[int, int]], preview: bool) -> tuple[int, tuple[int, int]]:
    """The number of columns that makes the tiles largest, and their size. Its sides are even, as H.264 wants."""
    (width, height), canvas = np.max(sizes, 0), _PREVIEW_CANVAS if preview else _CANVAS

    def scale(columns: int) -> float:
        return min(1, canvas[0] / (columns * width), canvas[1] / (math.ceil(len(sizes) / columns) * height))

    columns = max(range(len(sizes), 0, -1), key=scale)
    return columns, (max(2, int(width * scale(columns)) // 2 * 2), max(2, int(height * scale(columns)) // 2 * 2))


def canvas_size(sizes: Sequence[tuple[int, int]], preview: bool) -> tuple[int, int]:
    columns, tile = _layout(sizes, preview)
    return tile[0] * columns, tile[1] * math.ceil(len(sizes) / columns)


def tile_scales(sizes: Sequence[tuple[int, int]], preview: bool) -> list[float]:
    """By which each view is shrunk."""
    _, tile = _layout(sizes, preview)
    return [min(tile[0] / width, tile[1] / height) for width, height in sizes]


def _frames_at(
    view: View, camera: Camera, scale: float, timestamps: np.ndarray
) -> Iterator[tuple[Image, Camera] | None]:
    """The view's nearest frame to each time, shrunk with its camera. None before its start and after its end."""
    camera = camera.resized(*np.divide(shrunk_size(camera.size, scale), camera.size))  # Most then need no resizing.
    frames, slack, number = view.frames(), max(frame_period(timestamps), 1 / view.frame_rate), 0
    current, upcoming = next(frames), next(frames, None)
    for seconds in timestamps - camera.time_offset:
        while upcoming and abs(upcoming.seconds - seconds) <= abs(current.seconds - seconds):
            current, upcoming, number = upcoming, next(frames, None), number + 1
        if seconds < -slack or (not upcoming and seconds > current.seconds + slack):
            yield None
        else:
            yield cv2.resize(current.shrunk(scale), camera.size), camera.at(number)


@dataclass(frozen=True)
class _Figures:
    """Everyone in one frame, as one mesh."""

    vertices: Float[np.ndarray, "vertices 3"]
    triangles: Int[np.ndarray, "faces 3"]
    normals: Float[np.ndarray, "3 faces"]
    colours: Float[np.ndarray, "3 faces"]

    def paint(self, image: Image, camera: Camera) -> None:
        faces = visible_triangles(camera, self.vertices, self.triangles)
        left, top, width, height = cv2.boundingRect(covered := (faces >= 0).view(np.uint8))
        if not width:
            return
        box = np.s_[top : top + height, left : left + width]
        light = 0.25 + 0.75 * (([0.2, -0.4, -0.9] @ camera.rotation).astype(np.float32) @ self.normals).clip(0, 1)
        colours = (light * self.colours).astype(np.uint8).take(faces[box], 1)
        blended = cv2.addWeighted(cv2.merge(list(colours)), _OPACITY, image[box], 1 - _OPACITY, 0)
        cv2.copyTo(blended, covered[box], image[box])


def _figures(result: Result) -> Iterator[_Figures | None]:
    """For each frame."""
    surface, motions = Surface(result.part), [person.motion for person in result.people]
    colours = np.median(surface.colours(LEFT_COLOUR, RIGHT_COLOUR)[surface.triangles], 1)
    present, size = np.stack([motion.present for motion in motions], 1), len(surface.soma.template)
    for start in range(0, len(present), _POSED_TOGETHER):
        some = slice(start, start + _POSED_TOGETHER)
        meshes = np.stack([surface.soma(motion.parameters.frame(some)).vertices.numpy() for motion in motions], 1)
        for each, there in zip(meshes, present[some], strict=True):
            if not len(numbers := np.flatnonzero(there)):
                yield None
                continue
            vertices = each[numbers].reshape(-1, 3)
            triangles = np.concatenate([surface.triangles + row * size for row in range(len(numbers))])
            a, b, c = vertices.T.take(triangles.T, 1).swapaxes(0, 1)
            normals = np.ascontiguousarray(np.cross(b - a, c - a, axis=0))
            normals /= np.linalg.norm(normals, axis=0).clip(1e-12)
            tinted = np.concatenate([colours * TINTS[number % len(TINTS)] for number in numbers], dtype=np.float32)
            yield _Figures(vertices, np.asfortranarray(triangles), normals, np.ascontiguousarray(tinted.T))


@torch.no_grad()
def write_overlay(path: Path, views: Sequence[View], result: Result, preview: bool = False) -> None:
    """Its time 0 is the result's first frame."""
    columns, tile = _layout(sizes := [camera.size for camera in result.cameras], preview)
    width, height = canvas_size(sizes, preview)
    timestamps = result.people[0].motion.timestamps
    footage = [
        _frames_at(*one, timestamps) for one in zip(views, result.cameras, tile_scales(sizes, preview), strict=True)
    ]

    def draw(canvas: Image, figures: _Figures | None, place: int) -> None:
        if shot := next(footage[place]):
            image, camera = shot
            if figures:
                figures.paint(image, camera)
            top, left = tile[1] * (place // columns), tile[0] * (place % columns)
            canvas[top : top + camera.size[1], left : left + camera.size[0]] = image

    def canvases() -> Iterator[Image]:
        """Each is handed on while the next is being drawn."""
        last, drawing = None, iter(list[None]())
        for figures in tqdm(_figures(result), "Drawing the overlay", len(timestamps), unit="frame", disable=None):
            canvas = np.zeros((height, width, 3), np.uint8)
            list(drawing)
            drawing = pool.map(partial(draw, canvas, figures), range(len(views)))
            if last is not None:
                yield last
            last = canvas
        list(drawing)
        yield canvas

    with thread_pool(len(views)) as pool:
        write_video(path, zip(timestamps - timestamps[0], canvases(), strict=True), 1 / frame_period(timestamps))
