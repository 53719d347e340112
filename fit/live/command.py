"""`fit --live`: runs a session until its source ends or Ctrl-C, and tells the user how it goes."""

import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fit.live.options import LiveOptions
from fit.live.session import Session
from fit.live.status import Status
from fit.live.watch import Watch
from soma.errors import InputError

_LINE_WIDTH = 70


@contextmanager
def _signals_caught() -> Iterator[Callable[[], bool]]:
    """Gives a function that tells whether the user has asked to stop. The recording is then closed in good order."""
    caught = []
    stopping = (signal.SIGINT, signal.SIGTERM)
    handlers = {kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in stopping}
    try:
        yield lambda: bool(caught)
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)


def _show(line: str) -> None:
    """A terminal keeps one line, and a log all of them."""
    if sys.stderr.isatty():
        print(line.ljust(_LINE_WIDTH), end="\r", file=sys.stderr, flush=True)
    elif line:
        print(line, file=sys.stderr, flush=True)


def _tell_of(recordings: list[Path]) -> None:
    for path in recordings:
        print(f"For the full result: fit {shlex.quote(str(path))} -o {shlex.quote(str(path.with_suffix('')))}")


def run_live(options: LiveOptions, watched: bool) -> None:
    session = Session(options)
    status = Status()
    with ExitStack() as stack:
        stack.callback(lambda: _tell_of(session.recordings))  # Also after an error.
        stack.enter_context(session)
        is_stopped = stack.enter_context(_signals_caught())
        watch = stack.enter_context(Watch()) if watched else None
        if watch:
            print(f"Watch at {watch.url}", flush=True)
        for frame in session.frames():
            if status.add(frame):
                failure = session.sender.failure if session.sender else None
                _show(f"{status.line}; not sent ({failure})" if failure else status.line)
            if watch:
                watch.show(frame, status.line)
            if is_stopped():
                break
        _show("")
        if not status.poses and not is_stopped():
            raise InputError(f"{session.source.name}: nobody was found; the body should span a sixth of the frame")
        print(status.summary())
