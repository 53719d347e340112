"""Opens a video file with FFmpeg, and tells one from the files that only look like one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from soma.errors import InputError

# FFmpeg also shows text as a video, and plays lists of other files.
_NOT_FILMED = frozenset({"tty", "bin", "xbin", "adf", "idf", "concat", "hls", "dash", "image2", "ico"})
# Before release 19, PyAV has to be told not to fail on a tag that is not UTF-8.
ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


def _open(path: Path) -> InputContainer:
    # A playlist in a video's clothing must not make FFmpeg fetch anything.
    return av.open(str(path.resolve()), options={"protocol_whitelist": "file"}, **ANY_TAGS)


def _picture_streams(file: InputContainer) -> list[av.VideoStream]:
    """Without cover art and thumbnails."""
    return [stream for stream in file.streams.video if not stream.disposition & Disposition.attached_pic]


def picture_stream(file: InputContainer, name: Path | str) -> av.VideoStream:
    streams = _picture_streams(file)
    if not streams:
        raise InputError(f"{name}: has no video stream")
    if streams[0].codec_context is None:
        raise InputError(f"{name}: its video is in a codec that FFmpeg cannot decode; convert it to H.264")
    return streams[0]


@contextmanager
def opened(path: Path) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    """The file, and the stream of its pictures."""
    try:
        with _open(path) as file:
            yield file, picture_stream(file, path)
    except av.FFmpegError as error:
        raise InputError(f"{path}: not a readable video ({error.strerror}); it may be cut short or damaged") from error


def packets(file: InputContainer, *streams: av.stream.Stream) -> Iterator[av.Packet]:
    """As far as the file reads. With no `streams`, those of all."""
    with suppress(av.FFmpegError):
        yield from (packet for packet in file.demux(*streams) if packet.size)


def decoded(file: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
    """Skips what is damaged, so that the rest can be used."""
    for packet in packets(file, stream):
        with suppress(av.FFmpegError):
            yield from stream.decode(packet)
    with suppress(av.FFmpegError):
        for frame in stream.decode(None):
            frame.time_base = stream.time_base  # A frame takes it from its packet, and these have none.
            yield frame


def is_only_sound(path: Path) -> bool:
    with suppress(av.FFmpegError, OSError), _open(path) as file:
        return bool(file.streams.audio) and not _picture_streams(file)
    return False


def holds_video(path: Path) -> bool:
    """By its content. One in an unknown codec does, so that the user hears of it."""
    with suppress(av.FFmpegError, OSError), _open(path) as file:
        streams = _picture_streams(file)
        if not streams or file.format.name in _NOT_FILMED or file.format.name.endswith("_pipe"):
            return False
        if streams[0].codec_context is None:
            return True
        first_frames = list(islice(decoded(file, streams[0]), 2))
        return len(first_frames) > 1  # A single frame is a picture.
    return False
