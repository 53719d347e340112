"""Turns a video's timestamps into times that start at 0 and always go forwards."""

from dataclasses import dataclass, field

from fit.settings import SETTINGS

_MOST_REORDERED_FRAMES = 17  # Some files stamp frames in the order of decoding, which H.264 lets run this far ahead.


def longest_gap(frame_count: int, period: float) -> float:
    """In seconds. A longer one is a fault of the clock or of the numbering, and not frames that were missed."""
    return max(SETTINGS.inputs.longest_gap_seconds, period * max(SETTINGS.inputs.longest_gap_frames, frame_count))


@dataclass
class Clock:
    """The time during one pass through a video. It keeps gaps up to `longest_gap`, and closes up any other jump."""

    period: float
    longest_gap: float
    _origin: float | None = field(default=None, init=False)  # The timestamp of time 0.
    _last: float | None = field(default=None, init=False)

    def tick(self, timestamp: float | None) -> float:
        """The next frame's time."""
        seconds = 0.0 if self._last is None else self._last + self.period
        if timestamp is not None:
            if self._origin is None or self._last is None:
                self._origin = timestamp - seconds
            else:
                step = timestamp - self._origin - self._last
                if step > self.longest_gap or step < -_MOST_REORDERED_FRAMES * self.period:
                    self._origin = timestamp - seconds
                elif step > SETTINGS.inputs.shortest_step_periods * self.period:
                    seconds = timestamp - self._origin
        self._last = seconds
        return seconds
