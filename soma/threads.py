"""Shares the cores among independent jobs, which suits small tensors better than sharing each operation."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import torch


@contextmanager
def one_thread() -> Iterator[None]:
    """For many small operations. Threads gain little on them, and lose tenfold when another program holds a core."""
    cores = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(cores)


@contextmanager
def thread_pool(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """Jobs that have not started when the block fails never do."""
    cores = torch.get_num_threads()

    def prepare() -> None:
        torch.set_num_threads(max(1, cores // jobs))
        torch.set_flush_denormal(True)

    pool = ThreadPoolExecutor(min(jobs, cores), initializer=prepare)
    try:
        with one_thread():
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(cores)
