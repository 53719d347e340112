"""Finds a take's cameras on disk, and reads their frames upright with their real times."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from soma.errors import InputError
from soma.images import IMAGE_SUFFIXES, Image, read_image

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mts", ".mpg", ".mpeg")
ASSUMED_FRAME_RATE = 30.0  # Of a folder of frames, and of a video that does not say.


@dataclass(frozen=True)
class View:
    """One camera's footage: a video, or else `images`. `frame_count` is a video's own claim."""

    name: str
    path: Path
    size: tuple[int, int]
    frame_count: int
    images: tuple[Path, ...] = ()

    def frames(self) -> Iterator[tuple[float, Image]]:
        """Each frame, with its time in seconds since the first."""
        stills = ((number / ASSUMED_FRAME_RATE, read_image(path)) for number, path in enumerate(self.images))
        for number, (seconds, image) in enumerate(stills if self.images else _video_frames(self.path)):
            if image.shape[1::-1] != self.size:
                where = self.images[number] if self.images else f"{self.path}, frame {number}"
                raise InputError(f"{where}: its size differs from the first frame's, {self.size[0]} x {self.size[1]}")
            yield seconds, image


def _video_frames(path: Path) -> Iterator[tuple[float, Image]]:
    try:
        with av.open(str(path.resolve())) as container:
            if not container.streams.video:
                raise InputError(f"{path}: has no video stream")
            stream = container.streams.video[0]
            period = 1 / float(stream.average_rate or ASSUMED_FRAME_RATE)
            start, last = None, -period
            for frame in container.decode(stream):
                start = (frame.time or 0.0) if start is None else start
                stamped = frame.time is not None and frame.time - start > last
                last = frame.time - start if stamped else last + period
                yield last, np.ascontiguousarray(np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90)))
    except av.FFmpegError as error:
        raise InputError(f"{path}: not a readable video ({error.strerror})") from error


def _video_view(path: Path) -> View:
    first = next(_video_frames(path), None)
    if first is None:
        raise InputError(f"{path}: has no frames")
    with av.open(str(path.resolve())) as container:
        stream = container.streams.video[0]
        count = stream.frames or round((container.duration or 0) / av.time_base * (stream.average_rate or 0))
    return View(path.stem, path, (first[1].shape[1], first[1].shape[0]), count)


def _image_view(name: str, path: Path, images: list[Path]) -> View:
    height, width = read_image(images[0]).shape[:2]
    return View(name, path, (width, height), len(images), tuple(images))


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def images_in(folder: Path) -> list[Path]:
    """In natural order: frame 2 comes before frame 10."""

    def key(path: Path) -> list[int | str]:
        return [int(part) if place % 2 else part.lower() for place, part in enumerate(re.split(r"(\d+)", path.name))]

    return sorted((path for path in _entries(folder) if path.suffix.lower() in IMAGE_SUFFIXES), key=key)


def open_views(path: Path) -> list[View]:
    """By name. `path` is a video or an image, a folder of videos or of folders of frames, or one folder of frames."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [_image_view(path.stem, path, [path]) if path.suffix.lower() in IMAGE_SUFFIXES else _video_view(path)]
    entries = _entries(path)
    views = [_video_view(entry) for entry in entries if entry.is_file() and entry.suffix.lower() in VIDEO_SUFFIXES]
    # Beside videos, a folder of images is more likely to hold photographs of the set than a camera's frames.
    views = views or [
        _image_view(one.name, one, images) for one in entries if one.is_dir() and (images := images_in(one))
    ]
    if not views and (images := images_in(path)):
        views = [_image_view(path.resolve().name, path, images)]
    if not views:
        raise InputError(f"{path}: holds no videos ({', '.join(VIDEO_SUFFIXES)}) and no images")
    name, count = Counter(view.name for view in views).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: {count} videos are named {name}, and each camera needs its own name")
    return sorted(views, key=lambda view: view.name)
