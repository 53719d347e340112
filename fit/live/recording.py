"""Keeps all of a source's pictures for the full fit, also those that live capture drops.

Compressed video is copied as it comes, which costs next to nothing. Matroska stays readable if the process is killed.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock

import av

from soma.errors import InputError

_COPIED_CODECS = ("h264", "hevc", "mjpeg", "vp8", "vp9", "av1", "mpeg4", "mpeg2video")
_WRITTEN_PROMPTLY = {"cluster_time_limit": "1000", "flush_packets": "1"}
_JPEG_QUALITY = {"qmin": "3", "qmax": "3"}
_TICK = Fraction(1, 1000)


def _new_file(folder: Path) -> Path:
    """No earlier recording is replaced, nor one that another run is writing."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        path = folder / ("recording.mkv" if number == 1 else f"recording_{number}.mkv")
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    return path


def _check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another -o") from error


class _File:
    """One spell of a stream, from a keyframe on. Its times start at 0."""

    def __init__(self, path: Path, source: av.VideoStream, first: av.Packet) -> None:
        self.path = path
        self.is_empty = True
        self._container = av.open(str(path.absolute()), "w", container_options=_WRITTEN_PROMPTLY)
        self._start = first.pts or 0
        codec = source.codec_context
        name = codec.codec.canonical_name
        # A stream that was joined long before its next keyframe lacks the header that these two need.
        self._is_copy = name in _COPIED_CODECS and (name not in ("h264", "hevc") or bool(codec.extradata))
        if self._is_copy:
            self._stream = self._container.add_stream_from_template(source, opaque=True)
        else:
            self._stream = self._container.add_stream("mjpeg", source.average_rate, _JPEG_QUALITY)
            self._stream.codec_context.width = codec.width
            self._stream.codec_context.height = codec.height
            self._stream.codec_context.pix_fmt = "yuvj420p"
            self._stream.codec_context.time_base = _TICK
            self._stream.codec_context.thread_count = 1

    def add(self, packet: av.Packet, frames: Sequence[av.VideoFrame]) -> None:
        packets = [packet] if self._is_copy else [one for frame in frames for one in self._encoded(frame, packet)]
        if self._is_copy:
            packet.pts = None if packet.pts is None else packet.pts - self._start
            packet.dts = None if packet.dts is None else packet.dts - self._start
            packet.stream = self._stream
        self._container.mux(packets)
        self.is_empty &= not packets

    def _encoded(self, frame: av.VideoFrame, packet: av.Packet) -> list[av.Packet]:
        # A copy of its own, since encoding changes a frame's times.
        copy = av.VideoFrame.from_ndarray(frame.to_ndarray(format="rgb24"), format="rgb24")
        copy.pts = round(((frame.pts or packet.pts or 0) - self._start) * packet.time_base / _TICK)
        copy.time_base = _TICK
        return self._stream.encode(copy)

    def close(self) -> None:
        try:
            self._container.close()
        finally:
            if self.is_empty:
                self.path.unlink()


class Recording:
    """The files of one session. A stream that starts afresh gets a new one. Any thread may close it."""

    def __init__(self, folder: Path) -> None:
        _check_writable(folder)
        self.paths: list[Path] = []
        self._folder = folder
        self._lock = Lock()
        self._file: _File | None = None
        self._is_closed = False

    def add(self, source: av.VideoStream, packet: av.Packet, frames: Sequence[av.VideoFrame]) -> None:
        """It uses the packet up. `frames` are what was decoded from it."""
        with self._lock:
            if self._file is None and packet.is_keyframe and not self._is_closed:
                self._file = _File(_new_file(self._folder), source, packet)
            if self._file is None:
                return
            path = self._file.path
            try:
                self._file.add(packet, frames)
            except av.FFmpegError as error:
                if isinstance(error, OSError):
                    raise OSError(error.errno, error.strerror, str(path)) from error
                return  # A damaged packet, or one whose time runs backward.
            if path not in self.paths and not self._file.is_empty:
                self.paths.append(path)

    def end_file(self) -> None:
        with self._lock:
            file, self._file = self._file, None
            if file is not None:
                with suppress(av.FFmpegError):  # What was written can be read without its index.
                    file.close()

    def close(self) -> None:
        self._is_closed = True
        self.end_file()
