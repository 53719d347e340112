"""Starts a command's process quickly. It imports no library itself."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Spares torch's million lasting objects from searches for garbage: while they load, and ever after."""
    if "torch" in sys.modules:  # The process is someone else's.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if "triton" in sys.modules:  # It reports what is not freed at exit as leaks. Freeing takes a second.
            atexit.register(gc.unfreeze)
        gc.enable()
