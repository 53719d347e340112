"""overlay.mp4: the fitted body drawn over every view, side by side."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from jaxtyping import Float, Int

from fit.data.progress import ProgressReporter
from fit.data.timeline import frame_period
from fit.inputs.footage.pictures import shrunk_size
from fit.inputs.footage.views import View
from fit.output.surface import LEFT_COLOUR, RIGHT_COLOUR, TINTS, Surface
from fit.result import Result
from fit.settings import SETTINGS
from soma.formats.images import Image
from soma.formats.video_writer import write_video
from soma.geometry.cameras import Camera
from soma.geometry.raster import visible_triangles
from soma.runtime.threads import thread_pool

OVERLAY_FILE = "overlay.mp4"
_BACKGROUND_GREY = 96  # Where the views leave room. Black would pass for a camera that failed.
_TOWARD_THE_LIGHT = np.array([0.2, -0.4, -0.9])  # In the camera's frame.
_AMBIENT_LIGHT = 0.25
_POSED_TOGETHER = 8  # frames
Size = tuple[int, int]


@dataclass(frozen=True)
class _Grid:
    """The views' tiles, row by row."""

    columns: int
    rows: int
    tile: Size

    @property
    def size(self) -> Size:
        return self.tile[0] * self.columns, self.tile[1] * self.rows

    def corner(self, view: int) -> tuple[int, int]:
        row, column = divmod(view, self.columns)
        return self.tile[0] * column, self.tile[1] * row


def _even(length: float) -> int:
    """As H.264 wants its sides."""
    return max(2, int(length) // 2 * 2)


def _grid(sizes: Sequence[Size], preview: bool) -> _Grid:
    """With the number of columns that makes the tiles largest."""
    width, height = np.max(sizes, 0).tolist()
    most_width, most_height = SETTINGS.output.preview_overlay_px if preview else SETTINGS.output.overlay_px

    def rows(columns: int) -> int:
        return math.ceil(len(sizes) / columns)

    def scale(columns: int) -> float:
        return min(1, most_width / (columns * width), most_height / (rows(columns) * height))

    columns = max(range(len(sizes), 0, -1), key=scale)
    return _Grid(columns, rows(columns), (_even(width * scale(columns)), _even(height * scale(columns))))


def canvas_size(sizes: Sequence[Size], preview: bool) -> Size:
    return _grid(sizes, preview).size


def tile_scales(sizes: Sequence[Size], preview: bool) -> list[float]:
    """By which each view is shrunk."""
    tile_width, tile_height = _grid(sizes, preview).tile
    return [min(tile_width / width, tile_height / height) for width, height in sizes]


@dataclass(frozen=True)
class _Shot:
    """What one tile shows at one time."""

    image: Image
    camera: Camera | None  # None while it is not filming.


def _idle(image: Image, note: str) -> _Shot:
    """The view's first or last picture stands in, paled, since the person is elsewhere by then."""
    paled = image // 2 + _BACKGROUND_GREY // 2
    size = min(image.shape[:2]) / 400
    corner = (round(12 * size), round(32 * size))
    cv2.putText(paled, note, corner, cv2.FONT_HERSHEY_SIMPLEX, size, (255, 255, 255), math.ceil(2 * size), cv2.LINE_AA)
    return _Shot(paled, None)


def _shots(view: View, camera: Camera, scale: float, timestamps: np.ndarray) -> Iterator[_Shot]:
    """The view's nearest frame to each time, shrunk with its camera."""
    camera = camera.resized(*np.divide(shrunk_size(camera.size, scale), camera.size))  # Most then need no resizing.
    slack = max(frame_period(timestamps), 1 / view.frame_rate)
    frames = view.frames()
    number, current = 0, next(frames)
    upcoming = next(frames, None)
    for seconds in timestamps - camera.time_offset:
        while upcoming and abs(upcoming.seconds - seconds) <= abs(current.seconds - seconds):
            number, current = number + 1, upcoming
            upcoming = next(frames, None)
        image = cv2.resize(current.shrunk(scale), camera.size)
        if seconds < -slack:
            yield _idle(image, "not started")
        elif not upcoming and seconds > current.seconds + slack:
            yield _idle(image, "ended")
        else:
            yield _Shot(image, camera.at(number))


@dataclass(frozen=True)
class _Figures:
    """Everyone in one frame, as one mesh."""

    vertices: Float[np.ndarray, "vertices 3"]
    triangles: Int[np.ndarray, "faces 3"]
    normals: Float[np.ndarray, "3 faces"]
    colours: Float[np.ndarray, "3 faces"]

    def paint(self, image: Image, camera: Camera) -> None:
        faces = visible_triangles(camera, self.vertices, self.triangles)
        covered = (faces >= 0).view(np.uint8)
        left, top, width, height = cv2.boundingRect(covered)
        if not width:
            return
        box = np.s_[top : top + height, left : left + width]
        toward_light_world = (_TOWARD_THE_LIGHT @ camera.rotation).astype(np.float32)
        light = _AMBIENT_LIGHT + (1 - _AMBIENT_LIGHT) * (toward_light_world @ self.normals).clip(0, 1)
        colours = (light * self.colours).astype(np.uint8).take(faces[box], 1)
        opacity = SETTINGS.output.overlay_opacity
        blended = cv2.addWeighted(cv2.merge(list(colours)), opacity, image[box], 1 - opacity, 0)
        cv2.copyTo(blended, covered[box], image[box])


def _joined(
    meshes: Float[np.ndarray, "people vertices 3"],
    triangles: Int[np.ndarray, "faces 3"],
    colours: Float[np.ndarray, "people faces 3"],
) -> _Figures:
    vertices = meshes.reshape(-1, 3)
    triangles = np.concatenate([triangles + person * meshes.shape[1] for person in range(len(meshes))])
    first, second, third = vertices.T.take(triangles.T, 1).swapaxes(0, 1)
    normals = np.ascontiguousarray(np.cross(second - first, third - first, axis=0))
    normals /= np.linalg.norm(normals, axis=0).clip(1e-12)
    return _Figures(vertices, np.asfortranarray(triangles), normals, np.ascontiguousarray(colours.reshape(-1, 3).T))


def _figures(result: Result, step: int) -> Iterator[_Figures | None]:
    """For every so many frames."""
    surface = Surface(result.part)
    motions = [person.motion for person in result.people]
    plain = np.median(surface.colours(LEFT_COLOUR, RIGHT_COLOUR)[surface.triangles], 1)
    colours = np.array([plain * TINTS[number % len(TINTS)] for number in range(len(motions))], np.float32)
    present = np.stack([motion.present for motion in motions], 1)
    for start in range(0, len(present), step * _POSED_TOGETHER):
        some = slice(start, start + step * _POSED_TOGETHER, step)
        posed = np.stack([surface.soma(motion.parameters.frame(some)).vertices.numpy() for motion in motions], 1)
        for meshes, there in zip(posed, present[some], strict=True):
            yield _joined(meshes[there], surface.triangles, colours[there]) if there.any() else None


def _draw_tile(canvas: Image, corner: tuple[int, int], shots: Iterator[_Shot], figures: _Figures | None) -> None:
    shot = next(shots)
    if figures and shot.camera:
        figures.paint(shot.image, shot.camera)
    left, top = corner
    height, width = shot.image.shape[:2]
    canvas[top : top + height, left : left + width] = shot.image


def _canvases(
    pool: Executor,
    grid: _Grid,
    footage: list[Iterator[_Shot]],
    everyone: Iterator[_Figures | None],
    progress: ProgressReporter,
) -> Iterator[Image]:
    """Each is handed on while the next is being drawn."""
    width, height = grid.size
    drawing: list[Future[None]] = []

    def finish_drawing() -> None:
        for tile in drawing:
            tile.result()

    previous = None
    for figures in everyone:
        canvas = np.full((height, width, 3), _BACKGROUND_GREY, np.uint8)
        finish_drawing()
        drawing = [pool.submit(_draw_tile, canvas, grid.corner(view), one, figures) for view, one in enumerate(footage)]
        if previous is not None:
            yield previous
        previous = canvas
        progress.advance()
    finish_drawing()
    yield canvas


@torch.no_grad()
def write_overlay(
    path: Path, views: Sequence[View], result: Result, preview: bool = False, progress: ProgressReporter | None = None
) -> None:
    """Its time 0 is the result's first frame. A preview of fast footage leaves frames out."""
    sizes = [camera.size for camera in result.cameras]
    timestamps = result.people[0].motion.timestamps
    step = max(1, round(1 / frame_period(timestamps) / SETTINGS.output.preview_frames_a_second)) if preview else 1
    timestamps = timestamps[::step]
    progress = progress or ProgressReporter()
    progress.begin("Drawing the overlay", len(timestamps), "frame")
    footage = [
        _shots(view, camera, scale, timestamps)
        for view, camera, scale in zip(views, result.cameras, tile_scales(sizes, preview), strict=True)
    ]
    with thread_pool(len(views)) as pool:
        canvases = _canvases(pool, _grid(sizes, preview), footage, _figures(result, step), progress)
        timed = zip(timestamps - timestamps[0], canvases, strict=True)
        write_video(path, timed, 1 / frame_period(timestamps), look_ahead=False)
