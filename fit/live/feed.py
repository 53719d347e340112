"""Reads a source in a thread of its own, and offers only its newest picture."""

import time
from dataclasses import dataclass
from threading import Condition, Event, Thread

import av
from av.container import InputContainer

from fit.inputs.footage.clock import Clock
from fit.inputs.footage.limits import check_pixel_aspect, check_size
from fit.inputs.footage.pictures import Converter, Orientation, progressive
from fit.live.decoding import Decoder
from fit.live.picture import Picture
from fit.live.recording import Recording
from fit.live.source import Kind, Source
from fit.settings import SETTINGS
from soma.errors import InputError

_SEGMENTED_FORMATS = ("hls", "dash")


@dataclass(frozen=True)
class _Offer:
    """A decoded frame. Only one that is taken is converted."""

    seconds: float
    arrived_at: float
    frame: av.VideoFrame
    converter: Converter

    def picture(self) -> Picture:
        scale = min(1.0, SETTINGS.live.longest_side_px / max(self.frame.width, self.frame.height))
        image = self.converter.picture(self.frame, scale)
        image.flags.writeable = False  # The caller gets it while the networks may still be reading it.
        return Picture(self.seconds, self.arrived_at, image)


class Feed:
    """A file shows its first picture and waits for `play`. A stream that breaks is opened again."""

    def __init__(self, source: Source, recording: Recording | None) -> None:
        self.has_ended = False  # And its last picture has been taken.
        self._source = source
        self._recording = recording
        self._changed = Condition()
        self._offer: _Offer | None = None
        self._last: _Offer | None = None
        self._is_whole = False  # Whether it is a video of known length, whose end is no break.
        self._is_read = False
        self._error: Exception | None = None
        self._playing = Event()
        self._stopped = Event()
        # A daemon, since nothing can wake it from a read on a silent pipe.
        self._thread = Thread(target=self._run, name="live-feed", daemon=True)
        self._thread.start()

    def play(self) -> None:
        self._playing.set()

    def take(self, timeout_seconds: float) -> Picture | None:
        """The newest picture that has not been taken. None if there is none in this time."""
        with self._changed:
            self._changed.wait_for(lambda: self._offer or self._is_read, timeout_seconds)
            offer, self._offer = self._offer, None
            self.has_ended = offer is None and self._is_read
        if self.has_ended and self._error:
            raise self._error
        return offer.picture() if offer else None

    def close(self) -> None:
        self._stopped.set()
        self._playing.set()
        if self._recording:
            self._recording.close()
        self._thread.join(SETTINGS.live.stall_seconds)

    def _run(self) -> None:
        try:
            timed_out = self._read()
            if self._last is None:
                raise InputError(f"{self._source.name}: has no frames that can be decoded")
            if self._source.kind in (Kind.STREAM, Kind.WEBCAM):
                self._keep_reopening(timed_out)
        except Exception as error:
            self._error = error
        with self._changed:
            self._is_read = True
            self._changed.notify()

    def _keep_reopening(self, timed_out: bool) -> None:
        """For as long as it takes after a silence, and for a short while after its sender has closed it."""
        settings = SETTINGS.live
        broken_at = time.perf_counter()
        while timed_out or time.perf_counter() - broken_at < settings.reopening_seconds:
            if self._is_whole or self._stopped.wait(settings.retry_seconds):
                return
            last = self._last
            try:
                timed_out_again = self._read()
            except InputError:
                continue
            if self._last is not last:
                timed_out = timed_out_again
                broken_at = time.perf_counter()

    def _is_paced(self, container: InputContainer) -> bool:
        """Whether its pictures would come faster than they were filmed."""
        is_download = self._source.url.startswith("http") and bool(container.duration)
        return self._source.kind is Kind.FILE or is_download or container.format.name in _SEGMENTED_FORMATS

    def _read(self) -> bool:
        """One connection, to its end. Gives whether that was a silence."""
        try:
            with self._source.opened() as (container, stream):
                is_paced = self._is_paced(container)
                self._is_whole = is_paced and bool(container.duration)
                decoder = Decoder(container, stream, is_paced, self._recording)
                self._offer_frames(decoder, stream, is_paced)
                return decoder.timed_out
        finally:
            if self._recording:
                self._recording.end_file()

    def _offer_frames(self, decoder: Decoder, stream: av.VideoStream, is_paced: bool) -> None:
        aspect = float(stream.sample_aspect_ratio or 1)
        check_pixel_aspect(self._source.name, aspect)
        clock = Clock(decoder.period, SETTINGS.inputs.longest_gap_seconds)
        converter = None
        for frame in progressive(decoder.frames(), getattr(stream.codec_context, "field_order", 0)):
            check_size(self._source.name, frame.width, frame.height)
            if converter is None:
                converter = Converter(aspect, Orientation.of(frame))
                if is_paced and not self._playing.is_set():
                    self._put(_Offer(0.0, time.perf_counter(), frame, converter))
                    self._playing.wait()
                    self._last = None
                started_at = time.perf_counter()
                start_seconds = self._last.seconds + started_at - self._last.arrived_at if self._last else 0.0
            seconds = clock.tick(frame.time)
            arrived_at = started_at + seconds if is_paced else decoder.read_at
            if self._stopped.wait(max(0.0, arrived_at - time.perf_counter())):
                return
            self._put(_Offer(start_seconds + seconds, arrived_at, frame, converter))

    def _put(self, offer: _Offer) -> None:
        with self._changed:
            self._offer = self._last = offer
            self._changed.notify()
