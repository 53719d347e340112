"""Finds a take's cameras on disk."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import av
import cv2

from fit.footage.video import ASSUMED_FRAME_RATE, Frame, opened, video_frames
from soma.errors import InputError
from soma.images import IMAGE_SUFFIXES, Image, read_image

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mts", ".mpg", ".mpeg")
MOST_CAMERAS, MOST_FRAMES, LONGEST_SIDE_PX = 64, 108_000, 8192


@dataclass(frozen=True)
class View:
    """One camera's footage: a video, or else `images`. `frame_count` and `frame_rate` are a video's own claims.

    `stored_size` differs from `size` where the file's pixels are not square, or it is tagged as turned. With `draw`,
    which makes a frame's picture from its number, `images` are the files that the pictures are made from. `kept` gives
    frames that are already decoded.
    """

    name: str
    path: Path
    size: tuple[int, int]
    frame_count: int
    frame_rate: float = ASSUMED_FRAME_RATE
    images: tuple[Path, ...] = ()
    stored_size: tuple[int, int] | None = None
    draw: Callable[[int], Image] | None = None
    kept: Callable[[], list[Frame] | None] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.encode(errors="replace").decode())  # A file name need not be text.

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the frames are read from."""
        return self.images or (self.path,)

    @property
    def identity(self) -> tuple[object, ...]:
        """Plain values that change whenever the frames or their times would."""
        files = tuple((path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in self.files)
        return files, self.size, self.frame_count, self.frame_rate

    def frames(self) -> Iterator[Frame]:
        if self.kept and (kept := self.kept()):
            yield from kept
            return
        stills = (Frame(number / self.frame_rate, partial(self._still, number)) for number in range(self.frame_count))
        for number, frame in enumerate(stills if self.images else video_frames(self.path)):
            check_length(self.path, number + 1)  # A video need not state its length.
            yield Frame(frame.seconds, partial(self._checked, number, frame))

    def _checked(self, number: int, frame: Frame, scale: float) -> Image:
        if scale < 1:
            return frame.shrunk(scale)
        if frame.image.shape[1::-1] != self.size:
            where = self.images[number] if self.images else f"{self.path}, frame {number}"
            raise InputError(f"{where}: its size differs from the first frame's, {self.size[0]} x {self.size[1]}")
        return frame.image

    def _still(self, number: int, scale: float) -> Image:
        image = self.draw(number) if self.draw else read_image(self.images[number])
        return cv2.resize(image, None, None, scale, scale, cv2.INTER_AREA)


def check_camera_count(path: Path, cameras: int) -> None:
    if cameras > MOST_CAMERAS:
        raise InputError(f"{path}: holds {cameras} cameras, and a take may have {MOST_CAMERAS}")


def check_length(path: Path, frames: int) -> None:
    if frames > MOST_FRAMES:
        raise InputError(f"{path}: has more than {MOST_FRAMES} frames, which is the most for a take; cut it into parts")


def _check_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE_PX:
        raise InputError(f"{path}: is {width} x {height}, and no side may be over {LONGEST_SIDE_PX} px; scale it down")


def _video_view(path: Path) -> View:
    with opened(path) as file:
        stream = file.streams.video[0]
        rate, stored_size = float(stream.average_rate or ASSUMED_FRAME_RATE), (stream.width, stream.height)
        count = stream.frames or round((file.duration or 0) / av.time_base * rate)
    _check_size(path, *stored_size)
    check_length(path, count)
    if (first := next(video_frames(path), None)) is None:
        raise InputError(f"{path}: has no frames; it may be cut short or damaged")
    return View(path.stem, path, (first.image.shape[1], first.image.shape[0]), count, rate, stored_size=stored_size)


def _image_view(name: str, path: Path, images: list[Path], frame_rate: float) -> View:
    check_length(path, len(images))
    height, width = read_image(images[0]).shape[:2]
    _check_size(images[0], width, height)
    return View(name, path, (width, height), len(images), frame_rate, tuple(images))


def natural_order(name: str) -> list[int | str]:
    """A sort key by which 2 comes before 10."""
    return [int(part) if place % 2 else part.lower() for place, part in enumerate(re.split(r"(\d+)", name))]


def entries(folder: Path) -> list[Path]:
    """Without what file managers and archivers leave behind."""
    own = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(own, key=lambda path: (natural_order(path.stem), path.name))


def images_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() in IMAGE_SUFFIXES]


def videos_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() in VIDEO_SUFFIXES and not path.is_dir()]


def sources_in(folder: Path) -> list[Path]:
    """Each camera's video or folder of frames. Other tools keep a take's in a folder named videos."""
    if videos := videos_in(folder):  # Images beside them are more likely to show the set than to be a camera's frames.
        return videos
    if (folder / "videos").is_dir() and (nested := sources_in(folder / "videos")):
        return nested
    frames = [path for path in entries(folder) if path.is_dir() and images_in(path) and not videos_in(path)]
    return frames or ([folder] if images_in(folder) else [])


def open_views(path: Path, frame_rate: float | None = None) -> list[View]:
    """By name. `path` is a video or an image, a folder of videos or of folders of frames, or one folder of frames."""
    rate = frame_rate or ASSUMED_FRAME_RATE
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not path.is_dir():
        is_image = path.suffix.lower() in IMAGE_SUFFIXES
        return [_image_view(path.stem, path, [path], rate) if is_image else _video_view(path)]
    if not (sources := sources_in(path)):
        raise InputError(f"{path}: holds no videos ({', '.join(VIDEO_SUFFIXES)}) and no images")
    check_camera_count(path, len(sources))
    views = [
        _image_view(one.absolute().name, one, images_in(one), rate) if one.is_dir() else _video_view(one)
        for one in sources
    ]
    name, count = Counter(view.name for view in views).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: {count} videos are named {name}, and each camera needs its own name")
    return views
