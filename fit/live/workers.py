"""A thread for each of the networks' jobs. Where cores are short, the body's goes first."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import torch

from fit.settings import SETTINGS

_JOBS = ("body", "search", "hands", "face")


def _prepare(job: str, threads: int) -> None:
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    if job in ("hands", "face") and sys.platform == "linux":  # Elsewhere, a priority is the whole process's.
        with suppress(OSError):
            own = os.PRIO_PROCESS, threading.get_native_id()
            os.setpriority(*own, os.getpriority(*own) + SETTINGS.live.detail_niceness)


class Workers:
    """They share PyTorch's threads among them until they are closed."""

    def __init__(self) -> None:
        self._threads = torch.get_num_threads()
        each = max(1, self._threads // len(_JOBS))
        self._pools = {job: ThreadPoolExecutor(1, f"live-{job}", _prepare, (job, each)) for job in _JOBS}

    def submit(self, job: str, function: Callable[..., Any], *arguments: object) -> Future[Any]:
        return self._pools[job].submit(function, *arguments)

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown()
        torch.set_num_threads(self._threads)
