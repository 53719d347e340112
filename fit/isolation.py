"""Keeps a caller's process-wide settings out of our code, and our code out of the caller's random numbers."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

import numpy as np
import torch


class _Settings:
    """The caller's random states and default float type, kept while our code runs.

    They belong to the process, so of calls in several threads the first saves them and the last restores them.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._calls = 0
        self._restore = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._calls == 0:
                self._restore.callback(random.setstate, random.getstate())
                self._restore.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
                self._restore.callback(torch.set_rng_state, torch.get_rng_state())  # A new layer draws its weights.
                self._restore.callback(torch.set_default_dtype, torch.get_default_dtype())
                torch.set_default_dtype(torch.float32)
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if self._calls == 0:
                self._restore.close()


_settings = _Settings()


@contextmanager
def isolated() -> Iterator[None]:
    """Inside, tensors are float32 and gradients work, as in a new process. After it, all is as the caller had it."""
    with _settings, torch.inference_mode(False), torch.enable_grad(), torch.autocast("cpu", enabled=False):
        yield
