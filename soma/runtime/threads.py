"""Shares the cores among independent jobs, which suits small tensors better than sharing each operation."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import torch

_held_back = ContextVar("held_back", default=0)  # The cores that `one_thread` keeps from each operation.


@contextmanager
def one_thread() -> Iterator[None]:
    """For many small operations. Threads gain little on them, and lose tenfold when another program holds a core."""
    threads = torch.get_num_threads()
    token = _held_back.set(_held_back.get() + threads - 1)
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        _held_back.reset(token)


@contextmanager
def spare_cores() -> Iterator[ThreadPoolExecutor]:
    """For jobs that run beside a block which needs one core. Its end waits for them, unless it fails."""
    pool = ThreadPoolExecutor(max(1, torch.get_num_threads() + _held_back.get() - 1))
    try:
        yield pool
        pool.shutdown()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def thread_pool(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """Jobs that have not started when the block fails never do."""
    threads = torch.get_num_threads()

    def prepare() -> None:
        torch.set_num_threads(max(1, threads // jobs))
        torch.set_flush_denormal(True)

    cores = threads + _held_back.get()
    # A few jobs all run at once, so that no core idles while the last one ends.
    all_at_once = cores > 1 and jobs <= 2 * cores
    pool = ThreadPoolExecutor(jobs if all_at_once else cores, initializer=prepare)
    try:
        with one_thread():
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)
