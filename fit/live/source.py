"""What `--live SOURCE` names, and how FFmpeg opens it."""

import ipaddress
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import av
import av.device
from av.container import InputContainer

from fit.inputs.footage.containers import ANY_TAGS, holds_video, picture_stream
from fit.inputs.footage.listing import check_exists
from fit.settings import SETTINGS
from soma.errors import InputError

_LISTENING_SCHEMES = ("udp", "udplite", "rtp", "srtp")
_NO_FETCHING = {"protocol_whitelist": "file,pipe"}  # A playlist in a video's clothing must not fetch anything.
# FFmpeg would hold back the first pictures to measure their rate, or for 90 s in the hope of sound.
_NO_WAITING = {"fpsprobesize": "0", "analyzeduration": "2000000"}


class Kind(Enum):
    """Only a file waits for its reader, and only a stream can be opened again."""

    FILE = auto()
    PIPE = auto()
    WEBCAM = auto()
    STREAM = auto()


@dataclass(frozen=True)
class Source:
    """FFmpeg's arguments for one source."""

    name: str  # For messages. It holds no password.
    kind: Kind
    url: str
    format: str | None = None
    options: dict[str, str] = field(default_factory=dict)

    def _open(self) -> InputContainer:
        settings = SETTINGS.live
        arguments: dict[str, Any] = {"format": self.format, **ANY_TAGS}
        if self.kind is Kind.STREAM:
            arguments["timeout"] = settings.opening_seconds, settings.silence_seconds
        if self.kind is Kind.WEBCAM:
            wanted = {"video_size": settings.webcam_size, "framerate": "30"}
            for options in (wanted | {"input_format": "mjpeg"}, wanted, {"framerate": "30"}):
                with suppress(av.FFmpegError):
                    return av.open(self.url, "r", options=options | _NO_WAITING, **arguments)
        return av.open(self.url, "r", options=dict(self.options), **arguments)

    @contextmanager
    def opened(self) -> Iterator[tuple[InputContainer, av.VideoStream]]:
        try:
            container = self._open()
        except av.ExitError as error:
            raise InputError(f"{self.name}: sent no video in {SETTINGS.live.opening_seconds:.0f} seconds") from error
        except av.FFmpegError as error:
            raise InputError(f"{self.name}: cannot be opened as a video ({error.strerror})") from error
        with container:
            if self.kind is Kind.FILE and container.streams.video and not holds_video(Path(self.url)):
                raise InputError(f"{self.name}: is not a video")
            yield container, picture_stream(container, self.name)


def _webcam(number: int) -> Source:
    if sys.platform == "linux":
        return _device(Path(f"/dev/video{number}"))
    name = f"webcam {number}"
    if sys.platform == "darwin":
        return Source(name, Kind.WEBCAM, f"{number}:none", "avfoundation")
    webcams = [one for one in av.device.enumerate_input_devices("dshow") if "video" in one.media_types]
    if number >= len(webcams):
        raise InputError(f"{name}: no such webcam; there are {len(webcams)}, numbered from 0")
    return Source(name, Kind.WEBCAM, f"video={webcams[number].name}", "dshow")


def _device(path: Path) -> Source:
    if not path.exists():
        raise InputError(f"{path}: no such webcam")
    return Source(str(path), Kind.WEBCAM, str(path), "v4l2")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _stream(url: str) -> Source:
    name = re.sub(r"://[^/]*@", "://", url).partition("?")[0]
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise InputError(f"{name}: not a URL") from error
    options = _NO_WAITING | {"rtsp_transport": "tcp"}  # Over UDP, RTSP would open ports and lose packets.
    if parts.scheme in _LISTENING_SCHEMES or re.search(
        "(^|&)(listen(=|&|$)|localaddr=|mode=(listener|rendezvous))", parts.query
    ):
        if not _is_loopback(parts.hostname or "") or "localaddr" in parts.query:
            raise InputError(
                f"{name}: fit listens only at 127.0.0.1; to take a stream from elsewhere, pipe it in from ffmpeg"
            )
        # Left alone, FFmpeg takes UDP on every address, and gives up when a burst fills its buffer.
        options |= {"localaddr": parts.hostname or "", "overrun_nonfatal": "1"}
    return Source(name, Kind.STREAM, url, options=options)


def source_of(text: str) -> Source:
    if re.fullmatch("[0-9]+", text):
        return _webcam(int(text))
    if text in ("-", "pipe:", "pipe:0"):
        return Source("standard input", Kind.PIPE, "pipe:0", options=_NO_WAITING | _NO_FETCHING)
    if text.startswith("file://"):
        text = url2pathname(text.removeprefix("file://"))
    elif re.match("[a-z][a-z0-9]+://", text):
        return _stream(text)
    path = Path(text)
    if os.path.realpath(path).startswith("/dev/video"):
        return _device(path)
    check_exists(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder, and --live takes one webcam, stream or video")
    if path.is_file():
        return Source(text, Kind.FILE, str(path.absolute()), options=_NO_FETCHING)
    return Source(text, Kind.PIPE, str(path.absolute()), options=_NO_WAITING | _NO_FETCHING)
