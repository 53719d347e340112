"""Shares the cores among independent jobs, which suits small tensors better than sharing each operation."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch

Map = Callable[..., Iterator[Any]]
_held_back = ContextVar("held_back", default=0)  # The cores that `one_thread` keeps from each operation.


def _prepare_thread(threads: int) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)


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
def parallel_map() -> Iterator[Map]:
    """Within `one_thread`, a `map` on the cores that it holds back. Elsewhere, the plain one."""
    if not _held_back.get():
        yield map
        return
    with ThreadPoolExecutor(1 + _held_back.get(), initializer=_prepare_thread, initargs=(1,)) as pool:
        yield pool.map


@contextmanager
def in_order(most_waiting: int) -> Iterator[Callable[[Callable[[], object]], None]]:
    """Gives a function that hands jobs to one other thread. None runs after one that has failed."""
    waiting: deque[Future[None]] = deque()

    def run(job: Callable[[], object], before: Future[None] | None) -> None:
        if before:
            before.result()
        job()

    def hand_over(job: Callable[[], object]) -> None:
        waiting.append(thread.submit(run, job, waiting[-1] if waiting else None))
        if len(waiting) > most_waiting:
            waiting.popleft().result()

    with ThreadPoolExecutor(1, initializer=_prepare_thread, initargs=(torch.get_num_threads(),)) as thread:
        yield hand_over
        for job in waiting:
            job.result()


@contextmanager
def thread_pool(jobs: int, threads_a_job: int = 1) -> Iterator[ThreadPoolExecutor]:
    """Jobs that have not started when the block fails never do. A job may start further threads of its own."""
    threads = torch.get_num_threads()
    share = max(1, threads // (jobs * threads_a_job))
    cores = threads + _held_back.get()
    # A few jobs all run at once, so that no core idles while the last one ends. More would only take memory.
    all_at_once = cores > 1 and jobs < 2 * cores
    pool = ThreadPoolExecutor(jobs if all_at_once else cores, initializer=_prepare_thread, initargs=(share,))
    try:
        with one_thread():
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)
