"""How far a fit has got, and how a caller stops it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from threading import Lock


class Cancelled(Exception):
    """Raise it in a progress callback to stop the fit. The landmarks found so far, and any older result, are kept."""


@dataclass(frozen=True)
class Progress:
    """A stage of the fit has done `done` of its `total` units of work."""

    stage: str
    done: int
    total: int
    unit: str


class ProgressReporter:
    """Passes progress on to a callback, one call at a time. Once that has raised, every thread's report raises too."""

    def __init__(self, callback: Callable[[Progress], object] | None = None) -> None:
        self._callback = callback
        self._lock = Lock()
        self._progress = Progress("", 0, 0, "")
        self._raised: BaseException | None = None

    def begin(self, stage: str, total: int, unit: str) -> None:
        with self._lock:
            self._report(Progress(stage, 0, total, unit))

    def advance(self, units: int = 1) -> None:
        with self._lock:
            done = min(self._progress.done + units, self._progress.total)
            self._report(replace(self._progress, done=done))

    def finish(self) -> None:
        self.advance(self._progress.total)

    def _report(self, progress: Progress) -> None:
        if self._raised:
            raise self._raised
        self._progress = progress
        try:
            if self._callback:
                self._callback(progress)
        except BaseException as error:
            self._raised = error
            raise
