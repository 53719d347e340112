"""The line that tells how live capture is going."""

import statistics
import time

from fit.live.frame import LiveFrame
from fit.settings import SETTINGS


class Status:
    """Counts the frames as they come."""

    def __init__(self) -> None:
        self.line = "Waiting for pictures"
        self.poses = 0
        self._total_delay_seconds = 0.0
        self._seconds: float | None = None  # Of the last picture.
        self._delays: list[float] = []  # Of the poses since the line was made.
        self._pictures = 0
        self._made_at = time.perf_counter()

    def add(self, frame: LiveFrame | None) -> bool:
        """Gives whether there is a new line."""
        if frame is not None:
            if self._seconds is None:
                self._made_at = time.perf_counter()
            self._seconds = frame.seconds
            self._pictures += 1
            if frame.present:
                self.poses += 1
                self._total_delay_seconds += frame.delay_seconds
                self._delays.append(frame.delay_seconds)
        elapsed = time.perf_counter() - self._made_at
        if elapsed < SETTINGS.live.status_seconds:
            return False
        if self._delays:
            delay_ms = 1000 * statistics.median(self._delays)
            self.line = f"{len(self._delays) / elapsed:.0f} poses a second, {delay_ms:.0f} ms of delay"
        elif self._pictures:
            self.line = "Looking for a person"
        elif self._seconds is not None:
            self.line = "The source has stalled; waiting for it"
        self._delays = []
        self._pictures = 0
        self._made_at += elapsed
        return True

    def summary(self) -> str:
        if not self.poses:
            return "No picture came" if self._seconds is None else "Nobody was found"
        delay_ms = 1000 * self._total_delay_seconds / self.poses
        return f"{self.poses} poses in {self._seconds:.1f} s, with a mean delay of {delay_ms:.0f} ms"
