"""Finds the files that are one recording, which an action camera has cut into chapters.

Names only suggest it, since two cameras may have such names too. The files' formats, clocks and pictures decide.
"""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path

import cv2
import numpy as np

from fit.inputs.footage.clips import Clip
from fit.inputs.footage.containers import decoded, opened
from fit.inputs.footage.pictures import Converter
from fit.settings import SETTINGS
from soma.errors import InputError

_THUMBNAIL_SIZE = (48, 32)


@dataclass(frozen=True)
class _Naming:
    """How one kind of camera names its files."""

    pattern: str  # Its groups are the chapter's number, perhaps a time, and else what a recording's files share.
    counts_chapters: bool  # Or else it counts all files, and the next may as well be another recording.


_NAMINGS = (
    # GOPR0042, GP010042
    _Naming(r"(?P<family>G)(?:OPR|P(?P<number>\d\d))(?P<recording>\d{4})", counts_chapters=True),
    # GX010042, GX020042
    _Naming(r"(?P<family>G[HXSL])(?P<number>\d\d)(?P<recording>\d{4})", counts_chapters=True),
    # A loop: GHAA0001, GHAA0002
    _Naming(r"(?P<family>G[HXSL])(?P<recording>[A-Z]{2})(?P<number>\d{4})", counts_chapters=True),
    # An older loop: G0010042, G0010043
    _Naming(r"(?P<family>G)(?P<recording>\d{3})(?P<number>\d{4})", counts_chapters=True),
    # DJI_0042_001, DJI_0042_002
    _Naming(r"(?P<family>DJI)_(?P<recording>\d{4})_(?P<number>\d{3})", counts_chapters=True),
    # DJI_20240131120000_0001_D
    _Naming(r"(?P<family>DJI)_(?P<time>\d{14})_(?P<number>\d{4})", counts_chapters=False),
    # DJI_0001, DJI_0002
    _Naming(r"(?P<family>DJI)_(?P<number>\d{4})", counts_chapters=False),
)


@dataclass(frozen=True)
class ChapterName:
    """What a file's name says of its place in a recording."""

    recording: tuple[object, ...]  # A key that is equal for the files of one recording.
    number: int
    counts_chapters: bool
    started: datetime | None


@dataclass(frozen=True)
class _Chapter:
    """A video that is named like a chapter."""

    name: ChapterName
    clip: Clip


def chapter_name(path: Path) -> ChapterName | None:
    """The user may have put words before or after the camera's own name for it."""
    for naming in _NAMINGS:
        if match := re.fullmatch(rf"(?P<before>.*?){naming.pattern}(?P<after>\D.*)?", path.stem.upper()):
            groups = match.groupdict()
            try:
                started = datetime.strptime(groups.get("time", ""), "%Y%m%d%H%M%S")
            except ValueError:
                started = None
            recording = (naming, groups["before"], groups["family"], groups.get("recording"), groups["after"])
            return ChapterName(recording, int(groups["number"] or 0), naming.counts_chapters, started)
    return None


def _thumbnails(clip: Clip, at_the_end: bool) -> list[np.ndarray]:
    """Of its first or last few frames, in grey."""
    count = SETTINGS.inputs.seam_frames
    with opened(clip.path) as (file, stream):
        if at_the_end:
            if clip.first_timestamp is not None and stream.time_base and not clip.jumps:
                seconds = clip.first_timestamp + max(0, clip.seconds - (count + 1) / clip.frame_rate)
                file.seek(int(seconds / stream.time_base), stream=stream)
            frames = list(deque(decoded(file, stream), maxlen=count))
        else:
            frames = list(islice(decoded(file, stream), count))
    converter = Converter(clip.pixel_aspect, clip.orientation)
    greys = (cv2.cvtColor(converter.picture(frame, 1.0), cv2.COLOR_RGB2GRAY) for frame in frames)
    return [cv2.resize(grey, _THUMBNAIL_SIZE, interpolation=cv2.INTER_AREA).astype(float) for grey in greys]


def _pictures_go_on(before: Clip, after: Clip) -> bool | None:
    """Whether the picture changes at the seam only as it does between other frames. None if that cannot be told."""
    settings = SETTINGS.inputs
    ending = _thumbnails(before, at_the_end=True)
    beginning = _thumbnails(after, at_the_end=False)
    if not ending or not beginning:
        return None
    last, first = ending[-1], beginning[0]
    if min(last.std(), first.std()) < settings.seam_least_contrast_grey:
        return None
    usual_change = max((np.abs(a - b).mean() for side in (ending, beginning) for a, b in pairwise(side)), default=0)
    is_smooth = np.abs(last - first).mean() < settings.seam_change_ratio * usual_change + settings.seam_noise_grey
    is_alike = np.corrcoef(last.ravel(), first.ravel())[0, 1] > settings.seam_least_correlation
    return bool(is_smooth) if is_smooth == is_alike else None


def _clocks_go_on(before: _Chapter, after: _Chapter) -> bool | None:
    """Whether the second began as the first ended. None if that cannot be told."""
    first, second = before.name.started, after.name.started
    if first is None or second is None:
        first, second = before.clip.created, after.clip.created
    if first is None or second is None or first == second:  # A camera may give every chapter the time of the first.
        return None
    slack = SETTINGS.inputs.chapter_clock_slack_seconds
    apart = (second - first).total_seconds()
    if abs(apart - before.clip.seconds) > slack:
        return False
    return True if apart > slack else None  # They may as well have started together.


def _same_format(one: Clip, other: Clip) -> bool:
    same_pictures = (one.codec, one.stored_size, one.orientation) == (other.codec, other.stored_size, other.orientation)
    return same_pictures and abs(one.frame_rate / other.frame_rate - 1) < SETTINGS.inputs.same_rate_tolerance_ratio


def _goes_on(before: _Chapter, after: _Chapter) -> bool:
    step = after.name.number - before.name.number
    if step == 0 or not _same_format(before.clip, after.clip):
        return False
    clocks = _clocks_go_on(before, after)
    if before.name.counts_chapters:  # Such names outweigh a clock, which a copy or an editor may have reset.
        if not clocks and _pictures_go_on(before.clip, after.clip) is False:
            return False
        if step > 1:
            raise InputError(
                f"{after.clip.path}: a chapter is missing between {before.clip.path.name} and it; "
                "if these are two cameras, rename them"
            )
        return True
    if step > 1 or clocks is False:
        return False
    pictures = _pictures_go_on(before.clip, after.clip)
    return bool(clocks) if pictures is None else pictures


def _chains(chapters: Sequence[_Chapter]) -> list[list[_Chapter]]:
    """Runs of files that go on from each other. Two cameras that number their files alike make two."""
    chains: list[list[_Chapter]] = []
    for chapter in sorted(chapters, key=lambda chapter: chapter.name.number):
        continued = next((chain for chain in reversed(chains) if _goes_on(chain[-1], chapter)), None)
        if continued is None:
            chains.append([chapter])
        else:
            continued.append(chapter)
    return chains


def join_chapters(clips: Sequence[Clip]) -> tuple[list[list[Clip]], list[str]]:
    """Each recording's clips in order, with what to tell the user."""
    recordings: list[list[Clip]] = []
    by_recording: dict[object, list[_Chapter]] = {}
    for clip in clips:
        if name := chapter_name(clip.path):
            by_recording.setdefault(name.recording, []).append(_Chapter(name, clip))
        else:
            recordings.append([clip])

    notes = []
    for chapters in by_recording.values():
        chains = _chains(chapters)
        recordings += [[chapter.clip for chapter in chain] for chain in chains]
        if len(chains) > 1 and chapters[0].name.counts_chapters:
            firsts = ", ".join(chain[0].clip.path.name for chain in chains)
            notes.append(f"{firsts} are named like chapters, but do not go on from each other, so each is a camera")

    for recording in recordings:
        if len(recording) > 1:
            files = ", ".join(clip.path.name for clip in recording)
            notes.append(f"{files} are joined as the chapters of one recording; if they are cameras, rename them")
    return sorted(recordings, key=lambda recording: clips.index(recording[0])), notes


def other_chapters(video: Path, neighbours: Sequence[Path]) -> list[Path]:
    """Those whose names say that they are of the same recording."""
    own = chapter_name(video)
    if own is None or not own.counts_chapters:
        return []
    names = ((path, chapter_name(path)) for path in neighbours if path.suffix == video.suffix)
    return [path for path, name in names if name and name.recording == own.recording and name.number != own.number]
