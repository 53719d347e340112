"""Process-wide settings that make tensor code faster. Commands call this; importing a module never does."""

import ctypes
import mmap
import os
import platform

import cv2
import numpy as np
import torch
from threadpoolctl import ThreadpoolController

# As glibc's headers number them.
_M_TRIM_THRESHOLD = -1
_M_MMAP_MAX = -4
_M_ARENA_MAX = -8
_MADV_HUGEPAGE = 14

_HUGE_BYTES = 3 * 2**29  # The stretch of the heap that gets huge pages.


def _has_glibc() -> bool:
    library, _ = platform.libc_ver()
    return library == "glibc"


def tune_process() -> None:
    for kind in (np.float32, np.float64):
        np.finfo(kind)  # numpy 1 measures these once, and warns if it finds no denormals.
    torch.set_flush_denormal(True)  # Sharp heatmaps are full of denormal numbers, which processors are slow with.
    # The idle threads of numpy and OpenCV spin, and take the cores from ours. PyTorch's are of another kind.
    ThreadpoolController().select(threading_layer="pthreads").limit(limits=1)
    cv2.setNumThreads(1)
    if _has_glibc():
        # Left alone, glibc returns each large array to the kernel, and the next one pays for fresh pages.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**30)
        libc.mallopt(_M_ARENA_MAX, 1)  # The heaps of other threads heed neither.


def use_huge_pages() -> None:
    """After `tune_process`, for a process that works alone. The heap's stretch costs no memory until it is used."""
    if _has_glibc():
        libc = ctypes.CDLL(None)
        size = ctypes.c_size_t(_HUGE_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
        libc.malloc.restype = ctypes.c_void_p
        if start := libc.malloc(size):
            libc.madvise(ctypes.c_void_p(start - start % mmap.PAGESIZE), size, _MADV_HUGEPAGE)
            libc.free(ctypes.c_void_p(start))


def core_count() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
