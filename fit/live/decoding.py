"""Decodes one connection to a source, without falling behind it."""

import time
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.container import InputContainer

from fit.live.recording import Recording
from fit.settings import SETTINGS

_NO_TIMESTAMPS = 0x80  # FFmpeg's AVFMT_NOTIMESTAMPS.
_TICK = Fraction(1, 1000)  # Matroska's own.


class Decoder:
    """Gives a connection's frames, and hands its packets to the recording."""

    def __init__(
        self, container: InputContainer, stream: av.VideoStream, is_paced: bool, recording: Recording | None
    ) -> None:
        self.period = 1 / float(stream.average_rate or stream.guessed_rate or SETTINGS.inputs.assumed_frames_a_second)
        self.read_at = 0.0  # When the last packet came, by `time.perf_counter`.
        self.timed_out = False
        self._container = container
        self._stream = stream
        self._is_paced = is_paced
        self._recording = recording
        self._has_times = not container.format.flags & _NO_TIMESTAMPS
        self._last_seconds: float | None = None
        self._backlog_seconds = 0.0
        stream.codec_context.thread_type = "SLICE"  # Threads that take a frame each hold as many frames back.

    def _packets(self) -> Iterator[av.Packet]:
        """Until the source ends or fails. One that states no times gets those at which they come."""
        opened_at = time.perf_counter()
        stamp = -1
        try:
            for number, packet in enumerate(one for one in self._container.demux(self._stream) if one.size):
                self.read_at = time.perf_counter()
                if not self._has_times:
                    seconds = number * self.period if self._is_paced else self.read_at - opened_at
                    packet.time_base = _TICK
                    packet.pts = packet.dts = stamp = max(round(seconds / _TICK), stamp + 1)
                    packet.duration = 0
                elif packet.pts is None:
                    packet.pts = packet.dts
                yield packet
        except av.FFmpegError as error:
            self.timed_out = isinstance(error, av.ExitError | av.TimeoutError)

    def _has_restarted(self, packet: av.Packet) -> bool:
        """Whether its sender's clock has gone back."""
        if packet.dts is None:
            return False
        last, self._last_seconds = self._last_seconds, float(packet.dts * packet.time_base)
        return last is not None and self._last_seconds < last - SETTINGS.live.restart_seconds

    def _decoded(self, packet: av.Packet) -> list[av.VideoFrame]:
        """None of a damaged packet, and none until the next keyframe once decoding has fallen far behind."""
        if self._backlog_seconds > SETTINGS.live.backlog_seconds:
            if not packet.is_keyframe:
                return []
            self._backlog_seconds = 0.0
            self._stream.codec_context.flush_buffers()
        frames = []
        with suppress(av.FFmpegError):
            frames = self._stream.decode(packet)
        self._backlog_seconds = max(0.0, self._backlog_seconds + time.perf_counter() - self.read_at - self.period)
        return frames

    def frames(self) -> Iterator[av.VideoFrame]:
        for packet in self._packets():
            frames = self._decoded(packet)
            if not self._has_times:
                for frame in frames:  # Our stamps are in the order of decoding, which may not be theirs.
                    frame.pts = None if self._is_paced else packet.pts
            if self._recording:
                if self._has_restarted(packet):
                    self._recording.end_file()
                self._recording.add(self._stream, packet, frames)
            yield from frames
        with suppress(av.FFmpegError):
            for frame in self._stream.decode(None):
                frame.time_base = self._stream.time_base
                if not self._has_times:
                    frame.pts = None
                yield frame
