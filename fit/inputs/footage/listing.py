"""The videos, images and folders that lie in one folder."""

import errno
import os
import re
from pathlib import Path

from fit.inputs.footage.containers import holds_video, is_only_sound
from fit.inputs.footage.numbering import natural_order
from soma.errors import InputError
from soma.formats.images import IMAGE_SUFFIXES

USUAL_VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".avi", ".webm", ".mts", ".mpg", ".mpeg")
_RARER_VIDEO_SUFFIXES = (".m2ts", ".m2t", ".mxf", ".3gp", ".3g2", ".wmv", ".asf", ".flv", ".vob", ".mjpeg", ".mjpg")
_PREVIEW_SUFFIXES = (".lrv", ".lrf")  # An action camera's small copy of each video.
_DIFFERS_IN_A_PREVIEW = re.compile(
    r"g[hxsl](?=\w\w\d{4})"  # GoPro's letters for the encoding
    r"|^(vid|lrv)_(?=\d)"  # the prefix of VID_20240131_120000_00_001 and of its copy
    r"|(?<=\d{6})_\d\d(?=_\d{3}$)"  # the two digits after the time in such a name
)
_DATA_SUFFIXES = (".json", ".ply", ".obj")
# Not worth opening: a folder may hold one of these for every frame.
_UNRELATED_SUFFIXES = (
    *(".txt", ".md", ".log", ".csv", ".xml", ".yml", ".yaml", ".toml", ".html", ".pdf", ".srt", ".py"),  # text
    *(".npy", ".npz", ".pkl", ".pickle", ".trc", ".c3d", ".zip"),  # data
    *(".thm", ".mpo", ".exr", ".dng", ".wav", ".mp3"),  # pictures and sound
)
_TRANSPORT_PACKET_BYTES = 188
_TRANSPORT_SYNC_BYTE = b"G"  # Every packet of an MPEG transport stream starts with it.


def entries(folder: Path) -> list[Path]:
    """A folder's contents in natural order, without what file managers and archivers leave behind."""
    own = (path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))
    return sorted(own, key=lambda path: (natural_order(path.stem), path.name))


def is_broken_link(path: Path) -> bool:
    """Unless its name shows that it was never an input."""
    return path.is_symlink() and not path.exists() and path.suffix.lower() not in _UNRELATED_SUFFIXES


def check_exists(path: Path) -> None:
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InputError(f"{path}: is a link that leads back to itself") from error
        if error.errno not in (errno.ENOENT, errno.ENOTDIR):
            raise
        if path.is_symlink():
            raise InputError(f"{path}: is a link to {path.readlink()}, which does not exist") from error
        raise InputError(f"{path}: no such file or folder") from error


def check_links(folder: Path) -> None:
    """A broken link may stand for a camera or a frame."""
    for path in filter(is_broken_link, entries(folder)):
        check_exists(path)


def folders_in(folder: Path) -> list[Path]:
    """Without those that cannot be listed, and links that lead back to this one."""
    found = (path for path in entries(folder) if path.is_dir() and os.access(path, os.R_OK | os.X_OK))
    return [path for path in found if not folder.resolve().is_relative_to(path.resolve())]


def images_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() in IMAGE_SUFFIXES and not path.is_dir()]


def _is_transport_stream(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2 * _TRANSPORT_PACKET_BYTES)
    return start[::_TRANSPORT_PACKET_BYTES] == 2 * _TRANSPORT_SYNC_BYTE


def _is_video(path: Path) -> bool:
    """A file with a video's suffix is one even if it is damaged, so that the user hears of it."""
    suffix = path.suffix.lower()
    if suffix in (*IMAGE_SUFFIXES, *_DATA_SUFFIXES, *_UNRELATED_SUFFIXES):
        return False
    named_as_one = suffix in (*USUAL_VIDEO_SUFFIXES, *_RARER_VIDEO_SUFFIXES)
    if not path.is_file():
        return named_as_one and is_broken_link(path)
    if named_as_one or (suffix == ".ts" and _is_transport_stream(path)):  # Source code shares that suffix.
        return not is_only_sound(path)
    return holds_video(path)


def is_animation(video: Path) -> bool:
    """Beside other footage, one of these is a preview and not a camera."""
    return video.suffix.lower() in (".gif", ".apng")


def _recording(path: Path) -> str:
    """What a video and its small copy have in common. GoPro's GX010042.MP4 has GL010042.LRV."""
    return _DIFFERS_IN_A_PREVIEW.sub("", path.stem.lower())


def videos_in(folder: Path) -> list[Path]:
    """Whatever FFmpeg reads as video, except a camera's small copy of another."""
    found = [path for path in entries(folder) if _is_video(path)]
    originals = {_recording(path) for path in found if path.suffix.lower() not in _PREVIEW_SUFFIXES}
    return [path for path in found if path.suffix.lower() not in _PREVIEW_SUFFIXES or _recording(path) not in originals]
