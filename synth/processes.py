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
from multiprocessing.queues import SimpleQueue

from soma.errors import InputError


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _take_core(free_cores: SimpleQueue) -> None:
    """On more cores than one, a spare thread of Blender's spins while another traces, for a quarter of the time."""
    os.sched_setaffinity(0, [free_cores.get()])


def _start(scratch: str, free_cores: SimpleQueue | None) -> None:
    if free_cores is not None:
        _take_core(free_cores)
    os.environ["TMPDIR"] = tempfile.tempdir = scratch
    atexit.register(os._exit, 0)  # Before Blender's own shutdown. The parent removes the scratch folder.
    threading.Thread(target=_end_with_parent, daemon=True).start()


@contextmanager
def render_processes(count: int, out: str) -> Iterator[ProcessPoolExecutor]:
    """With one for each core, each keeps to its own. Fewer may share the machine with other work, and are left free."""
    context, free_cores = multiprocessing.get_context("spawn"), None
    if hasattr(os, "sched_setaffinity") and len(cores := os.sched_getaffinity(0)) == count:
        free_cores = context.SimpleQueue()
        for core in cores:
            free_cores.put(core)
    with tempfile.TemporaryDirectory(prefix="soma-render-") as scratch:
        pool = ProcessPoolExecutor(count, context, _start, (scratch, free_cores))
        try:
            yield pool
        except BrokenProcessPool as error:
            raise InputError(f"{out}: a render process died (out of memory?); run again to resume") from error
        finally:
            pool.shutdown(cancel_futures=True)
