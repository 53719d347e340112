"""overlay.mp4: the fitted body drawn over every view, side by side."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
import torch
from tqdm import tqdm

from fit.observations import frame_period
from fit.views import View
from soma.cameras import Camera
from soma.gaze import EYES
from soma.images import Image
from soma.model import Parameters, Region, Soma, model_arrays
from soma.motion import Motion
from soma.network.targets import joints_of
from soma.raster import visible_triangles
from soma.skeleton import ancestry
from soma.video_writer import write_video

_CANVAS = (1920, 1080)
_LEFT, _RIGHT = (255, 190, 110), (120, 200, 255)  # Two colours, so that a swapped side shows.
_INNER_COLOURS = {
    **dict.fromkeys((Region.EYE, Region.TEETH), (255, 255, 255)),
    **dict.fromkeys((Region.CAVITY, Region.GUMS), (110, 40, 50)),
    Region.TONGUE: (255, 90, 120),
}
_OPACITY = 0.65


def _layout(sizes: Sequence[tuple[int, int]]) -> tuple[int, tuple[int, int]]:
    """The number of columns that makes the tiles largest, and their size."""
    width, height = np.max(sizes, 0)

    def scale(columns: int) -> float:
        return min(1, _CANVAS[0] / (columns * width), _CANVAS[1] / (math.ceil(len(sizes) / columns) * height))

    columns = max(range(len(sizes), 0, -1), key=scale)
    return columns, (max(1, int(width * scale(columns))), max(1, int(height * scale(columns))))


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
    def __init__(self, part: str) -> None:
        self._soma, arrays = Soma.load(), model_arrays()
        on_part = self._soma.skin_weights.numpy() @ ancestry()[:, joints_of(part)[0]].numpy() > 0.5
        quads = arrays["quads"][on_part[arrays["quads"]].all(1)]
        self._triangles = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
        centres, regions = arrays["template"][self._triangles].mean(1), arrays["regions"][self._triangles].min(1)
        self._colours = np.where(centres[:, :1] > 0, _LEFT, _RIGHT)
        for region, colour in _INNER_COLOURS.items():
            self._colours[regions == region] = colour
        from_eye = np.column_stack([np.abs(centres[:, 0]), centres[:, 1:]]) - arrays["joint_template"][EYES.start]
        self._colours[(regions == Region.EYE) & (np.hypot(*from_eye.T[:2]) < 0.4 * from_eye[:, 2])] = 0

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


def write_overlay(path: Path, views: Sequence[View], cameras: Sequence[Camera], motion: Motion, part: str) -> None:
    columns, tile = _layout([camera.size for camera in cameras])
    small = [camera.resized(min(tile[0] / camera.size[0], tile[1] / camera.size[1])) for camera in cameras]
    painter, person = _Painter(part), motion.parameters
    footage = [_frames_at(view, motion.timestamps) for view in views]

    def canvases() -> Iterator[tuple[float, Image]]:
        for frame, seconds in enumerate(tqdm(motion.timestamps, "Drawing the overlay", unit="frame", disable=None)):
            canvas = np.zeros((tile[1] * math.ceil(len(views) / columns), tile[0] * columns, 3), np.uint8)
            if present := bool(person.translation[frame].isfinite().all()):
                painter.pose(person.frame(frame))
            for place, (images, camera) in enumerate(zip(footage, small, strict=True)):
                image = cv2.resize(next(images), camera.size, interpolation=cv2.INTER_AREA)
                if present:
                    painter.paint(image, camera)
                top, left = tile[1] * (place // columns), tile[0] * (place % columns)
                canvas[top : top + camera.size[1], left : left + camera.size[0]] = image
            yield seconds, canvas

    with torch.no_grad():
        write_video(path, canvases(), 1 / frame_period(motion.timestamps))
