"""Processes for Blender to live in. It leaks a little with each render, and can hang as it shuts down."""

import atexit
import multiprocessing
import os
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from soma.errors import InputError


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start(scratch: str) -> None:
    os.environ["TMPDIR"] = tempfile.tempdir = scratch
    atexit.register(os._exit, 0)  # Before Blender's own shutdown. The parent removes the scratch folder.
    threading.Thread(target=_end_with_parent, daemon=True).start()


@contextmanager
def render_processes(count: int, out: str) -> Iterator[ProcessPoolExecutor]:
    with tempfile.TemporaryDirectory(prefix="soma-render-") as scratch:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start, (scratch,))
        try:
            yield pool
        except BrokenProcessPool as error:
            raise InputError(f"{out}: a render process died (out of memory?); run again to resume") from error
        finally:
            pool.shutdown(cancel_futures=True)
