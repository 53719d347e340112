"""Decides which of a folder's files are its cameras, or that it is a batch of takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fit.data.file_names import SUMMARY_FILE
from fit.inputs.footage.listing import USUAL_VIDEO_SUFFIXES, folders_in, images_in, is_animation, videos_in
from fit.inputs.footage.numbering import frame_numbers
from fit.inputs.footage.opencap import trial_videos, trials_in
from fit.settings import SETTINGS

# Where other tools keep a take's videos, the best first: Pose2Sim, FreeMoCap old and new, and anipose.
_VIDEO_FOLDERS = ("videos", "synchronized_videos", "syncedvideos", "raw_videos", "rawvideos", "videos-raw")
_FREEMOCAP_OUTPUTS = ("annotated_videos", "output_data")
_MOST_PATHS_NAMED = 5


@dataclass(frozen=True)
class Source:
    """A video, or a folder of frames."""

    name: str
    path: Path


@dataclass(frozen=True)
class Layout:
    """What a folder holds: the cameras of one take, or else several takes."""

    sources: Sequence[Source] = ()
    takes: Sequence[Path] = ()
    notes: Sequence[str] = ()  # They tell the user of what is not used.


def _unused(paths: Sequence[Path], reason: str) -> list[str]:
    if not paths:
        return []
    names = ", ".join(path.name for path in paths[:_MOST_PATHS_NAMED])
    if len(paths) > _MOST_PATHS_NAMED:
        names += f" and {len(paths) - _MOST_PATHS_NAMED} more"
    return [f"not used, {reason}: {names}"]


def _of_videos(videos: Sequence[Path]) -> Layout:
    usual = {path.stem for path in videos if path.suffix.lower() in USUAL_VIDEO_SUFFIXES}
    copies = [path for path in videos if path.stem in usual and path.suffix.lower() not in USUAL_VIDEO_SUFFIXES]
    sources = [Source(path.stem, path) for path in videos if path not in copies]
    return Layout(sources, notes=_unused(copies, "being taken for a copy of the video of the same name"))


def _is_sequence(folder: Path) -> bool:
    images = images_in(folder)
    if len(images) < SETTINGS.inputs.fewest_sequence_frames:
        return False
    return frame_numbers([path.stem for path in images]) is not None


def _subfolders(folder: Path) -> list[Path]:
    """Without our own results."""
    return [path for path in folders_in(folder) if not (path / SUMMARY_FILE).exists()]


def _video_folders(folder: Path) -> list[Path]:
    by_name = {path.name.lower(): path for path in folders_in(folder)}
    return [by_name[name] for name in _VIDEO_FOLDERS if name in by_name]


def _is_take(folder: Path) -> bool:
    """Whether it holds more than images of its own, with which it might be one camera of a take."""
    if any(not is_animation(path) for path in videos_in(folder)) or trials_in(folder):
        return True
    if any(videos_in(inner) or any(map(images_in, folders_in(inner))) for inner in _video_folders(folder)):
        return True
    if not images_in(folder):
        return any(map(images_in, _subfolders(folder)))
    return not _is_sequence(folder) and any(map(_is_sequence, _subfolders(folder)))


def _of_images(folder: Path) -> Layout:
    """Of a folder with no video of its own."""
    subfolders = _subfolders(folder)
    takes = [path for path in subfolders if _is_take(path)]
    frames = [path for path in subfolders if path not in takes and images_in(path)]
    if not frames and images_in(folder):
        frames = [folder]
    if takes and not any(map(_is_sequence, frames)):
        photographs = [*images_in(folder), *(path for path in frames if path != folder)]
        return Layout(takes=takes, notes=_unused(photographs, "being taken for photographs beside the takes"))
    sources = [Source(path.absolute().name, path) for path in frames]
    return Layout(sources, notes=_unused(takes, "since the frames beside them are the take"))


def _of_another_tool(folder: Path) -> Layout | None:
    if trials := trials_in(folder):
        return Layout(takes=trials) if len(trials) > 1 else layout_of(trials[0])
    layouts = map(layout_of, _video_folders(folder))
    return next((layout for layout in layouts if layout.sources), None)


def layout_of(folder: Path) -> Layout:
    if by_camera := trial_videos(folder):
        return Layout([Source(name, path) for name, path in by_camera.items()])
    found = videos_in(folder)
    animations = [path for path in found if is_animation(path)]
    videos = [path for path in found if not is_animation(path)]
    # What lies loose in a FreeMoCap recording is something that it exported.
    is_processed = any((folder / name).is_dir() for name in _FREEMOCAP_OUTPUTS)
    layout = _of_another_tool(folder) if is_processed or not videos else None
    if layout:
        notes = _unused(videos, "since the recording's videos are in a folder")
    elif videos:  # Images beside them are more likely to show the set than to be a camera's frames.
        layout = _of_videos(videos)
        notes = _unused(list(filter(_is_take, _subfolders(folder))), "since the videos beside them are the take")
    else:
        layout = _of_images(folder)
        notes = []
    if not layout.sources and not layout.takes:
        return _of_videos(animations)
    notes += _unused(animations, "being an animation beside other footage")
    return replace(layout, notes=[*layout.notes, *notes])
