"""The device that runs the networks: the CPU, or a GPU."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

from soma.errors import InputError

_Result = TypeVar("_Result")
_apple_thread = ThreadPoolExecutor(1, "apple-gpu")  # It starts with its first job.


def choose_device(name: str = "auto") -> torch.device:
    """`auto` is an NVIDIA GPU if there is one, and else the CPU. Apple's GPU has to be asked for, as it is untested."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    known = re.fullmatch(r"cpu|mps|cuda(?::(?P<index>0|[1-9][0-9]*))?", name)
    if not known:
        raise InputError(f"device: {name} is not one of auto, cpu, cuda, cuda:N, mps")
    if name == "mps" and not torch.backends.mps.is_available():
        raise InputError("device: mps is Apple's GPU, and PyTorch finds none here; use --device cpu")
    if name.startswith("cuda"):
        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
        if int(known["index"] or 0) >= count:
            raise InputError(f"device: there is no {name}, since PyTorch finds {count} NVIDIA GPUs; use --device cpu")
    return torch.device(name)


def run_on(device: torch.device, job: Callable[[], _Result]) -> _Result:
    """PyTorch lets only one thread use Apple's GPU, so all jobs for that go to the same thread."""
    return _apple_thread.submit(job).result() if device.type == "mps" else job()
