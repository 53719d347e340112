"""A take's cameras, each as a row of frames in time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import cv2

from fit.inputs.footage.chapters import chapter_name, join_chapters, other_chapters
from fit.inputs.footage.clips import Clip, read_clip
from fit.inputs.footage.clock import longest_gap
from fit.inputs.footage.layouts import Source, layout_of
from fit.inputs.footage.limits import check_camera_count, check_length, check_size
from fit.inputs.footage.listing import check_exists, check_links, entries, images_in
from fit.inputs.footage.numbering import frame_numbers, frame_slots
from fit.inputs.footage.pictures import shrunk_size
from fit.inputs.footage.video import Frame, video_frames
from fit.settings import SETTINGS
from soma.errors import InputError
from soma.formats.images import IMAGE_SUFFIXES, Image, read_image

_MOST_JUMPS_NAMED = 3


@dataclass(frozen=True)
class View:
    """One camera's footage: a video in one or more `clips`, or else `images`."""

    name: str
    path: Path  # The first clip, or the images' folder.
    size: tuple[int, int]
    frame_count: int  # With those that a damaged video has lost.
    frame_rate: float = SETTINGS.inputs.assumed_frames_a_second  # The true one.
    images: tuple[Path, ...] = ()
    stored_size: tuple[int, int] | None = None  # Before pixels are made square, and the picture is turned.
    draw: Callable[[int], Image] | None = None  # Makes a frame's picture. `images` are then what it is made from.
    kept: Callable[[], list[Frame] | None] | None = None  # Gives frames that are already decoded.
    clips: tuple[Clip, ...] = ()
    slots: tuple[int, ...] = ()  # Each image's time in frames, if some are missing.
    notes: tuple[str, ...] = ()  # What was guessed on opening it, for the user.

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.encode(errors="replace").decode())  # A file name need not be text.

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the frames are read from."""
        if self.images:
            return self.images
        if self.clips:
            return tuple(clip.path for clip in self.clips)
        return (self.path,)

    @property
    def identity(self) -> tuple[object, ...]:
        """Plain values that change whenever the frames or their times would."""
        files = tuple((path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in self.files)
        return files, self.size, self.frame_count, self.frame_rate, self.slots

    @property
    def time_scale(self) -> float:
        """The real seconds in a second of the video as a player shows it."""
        return self.clips[0].frame_rate / self.frame_rate if self.clips else 1.0

    def frames(self) -> Iterator[Frame]:
        kept = self.kept() if self.kept else None
        if kept:
            yield from kept
            return
        frames = self._stills() if self.images else video_frames(self.clips or [read_clip(self.path)], self.time_scale)
        for number, frame in enumerate(frames):
            yield Frame(frame.seconds, partial(self._checked, number, frame))

    def _stills(self) -> Iterator[Frame]:
        for number, slot in enumerate(self.slots or range(self.frame_count)):
            yield Frame(slot / self.frame_rate, partial(self._still, number))

    def _checked(self, number: int, frame: Frame, scale: float) -> Image:
        if scale < 1:
            return frame.shrunk(scale)
        height, width = frame.image.shape[:2]
        if (width, height) != self.size:
            where = self.images[number] if self.images else f"{self.path}, frame {number}"
            raise InputError(f"{where}: its size differs from the first frame's, {self.size[0]} x {self.size[1]}")
        return frame.image

    def _still(self, number: int, scale: float) -> Image:
        image = self.draw(number) if self.draw else read_image(self.images[number])
        return cv2.resize(image, None, None, scale, scale, cv2.INTER_AREA)


def _jump_notes(clip: Clip, time_scale: float) -> Iterator[str]:
    for jump in clip.jumps[:_MOST_JUMPS_NAMED]:
        step = f"{'forwards' if jump.seconds > 0 else 'back'} by {abs(jump.seconds) * time_scale:.1f} s"
        outcome = "which is kept as missed frames" if jump.kept else "which is closed up as a fault of the clock"
        yield f"{clip.path.name}: its timestamps jump {step} at frame {jump.frame}, {outcome}"
    if len(clip.jumps) > _MOST_JUMPS_NAMED:
        yield f"{clip.path.name}: its timestamps jump {len(clip.jumps)} times in all"


def _video_view(name: str, clips: Sequence[Clip], frame_rate: float | None) -> View:
    first = clips[0]
    count = sum(clip.frame_count for clip in clips)
    check_length(first.path, max(count, round(sum(clip.seconds for clip in clips) * first.frame_rate)))
    rate = frame_rate or first.capture_rate or first.frame_rate
    notes = []
    if not frame_rate and first.capture_rate:
        notes.append(
            f"{first.path.name} plays at {first.frame_rate:.4g} frames a second, and by its tag was filmed at "
            f"{rate:.4g}; --frame-rate says otherwise"
        )
    elif not frame_rate and first.first_timestamp is None:
        notes.append(
            f"{first.path.name} has no timestamps, and is taken to hold {rate:.4g} frames a second; "
            "--frame-rate says otherwise"
        )
    for clip in clips:
        notes.extend(_jump_notes(clip, first.frame_rate / rate))
    stored_width, stored_height = first.stored_size
    width, height = shrunk_size((stored_width * first.pixel_aspect, stored_height), 1.0)
    size = (height, width) if first.orientation.swap_axes else (width, height)
    return View(
        name, first.path, size, count, rate, stored_size=first.stored_size, clips=tuple(clips), notes=tuple(notes)
    )


def _image_slots(name: str, images: Sequence[Path], frame_rate: float) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Each image's time in frames, and notes on the gaps. Both are empty if no frame is missing."""
    numbers = frame_numbers([path.stem for path in images])
    numbered = frame_slots(numbers) if numbers else None
    if not numbered or numbered[-1] == len(images) - 1:
        return (), ()
    longest = longest_gap(len(images), 1 / frame_rate) * frame_rate
    slots = [0]
    # The images after which frames were missed, and those after which the numbers jump too far for that.
    gaps = []
    jumps = []
    for image, (before, after) in zip(images, pairwise(numbered), strict=False):
        step = after - before
        if step > longest:
            jumps.append(image)
            step = 1
        elif step > 1:
            gaps.append(image)
        slots.append(slots[-1] + step)
    notes = []
    if gaps:
        missed = slots[-1] + 1 - len(images)
        notes.append(f"{name}: by the files' numbers it missed {missed} frame(s), first after {gaps[0].name}")
    if jumps:
        notes.append(f"{name}: the files' numbers jump after {jumps[0].name}, too far for missed frames; closed up")
    return tuple(slots), tuple(notes)


def _image_view(name: str, path: Path, images: list[Path], frame_rate: float | None) -> View:
    frame_rate = frame_rate or SETTINGS.inputs.assumed_frames_a_second
    slots, notes = _image_slots(name, images, frame_rate)
    check_length(path, slots[-1] + 1 if slots else len(images))
    height, width = read_image(images[0]).shape[:2]
    check_size(images[0], width, height)
    return View(name, path, (width, height), len(images), frame_rate, tuple(images), slots=slots, notes=notes)


def _with_notes(views: list[View], notes: Sequence[str]) -> list[View]:
    """Notes about the whole take go with its first view."""
    first, *others = views
    return [replace(first, notes=(*notes, *first.notes)), *others]


def _file_view(path: Path, frame_rate: float | None) -> View:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return _image_view(path.stem, path, [path], frame_rate)
    view = _video_view(path.stem, [read_clip(path)], frame_rate)
    others = other_chapters(path, entries(path.parent)) if chapter_name(path) else []
    if others:
        note = f"{path.name} is one chapter; to join {others[0].name} to it, give a folder that holds both"
        return replace(view, notes=(note, *view.notes))
    return view


def _video_views(folder: Path, sources: Sequence[Source], frame_rate: float | None) -> list[View]:
    names = {source.path: source.name for source in sources}
    recordings, notes = join_chapters([read_clip(path) for path in names])
    check_camera_count(folder, len(recordings))
    views = [_video_view(names[clips[0].path], clips, frame_rate) for clips in recordings]
    stated = [clips[0].capture_rate or clips[0].frame_rate for clips in recordings]
    if frame_rate and max(stated) > (1 + SETTINGS.inputs.same_rate_tolerance_ratio) * min(stated):
        notes.append(
            f"the videos state rates from {min(stated):.4g} to {max(stated):.4g}, "
            f"and --frame-rate sets all of them to {frame_rate:g}"
        )
    return _with_notes(views, notes)


def open_views(path: Path, frame_rate: float | None = None) -> list[View]:
    """By name. `path` is a video, an image, or a take's folder. `frame_rate` is the true one of every camera."""
    check_exists(path)
    if not path.is_dir():
        return [_file_view(path, frame_rate)]
    check_links(path)
    layout = layout_of(path)
    if layout.takes:
        raise InputError(f"{path}: holds {len(layout.takes)} take(s) in folders; give one, such as {layout.takes[0]}")
    sources = layout.sources
    if not sources:
        raise InputError(f"{path}: holds no videos and no images")
    for folder in {source.path if source.path.is_dir() else source.path.parent for source in sources}:
        check_links(folder)
    # Before any is opened. Those that are named like chapters may yet be joined.
    check_camera_count(path, len([source for source in sources if not chapter_name(source.path)]))
    if sources[0].path.is_dir():
        check_camera_count(path, len(sources))
        views = [_image_view(source.name, source.path, images_in(source.path), frame_rate) for source in sources]
    else:
        views = _video_views(path, sources, frame_rate)
    [(name, count)] = Counter(view.name for view in views).most_common(1)
    if count > 1:
        raise InputError(f"{path}: {count} videos are named {name}, and each camera needs its own name")
    return _with_notes(views, layout.notes)
