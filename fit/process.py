"""Starts and ends a command's process quickly. It imports no library until it is asked to."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace


def _import_roma() -> None:
    """It would load torch's compiler, which takes a second, only to keep two functions from it. We compile nothing."""
    names = vars(import_module("torch"))
    if "_dynamo" not in names:
        names["_dynamo"] = SimpleNamespace(disable=lambda function, **_: function)
        try:
            import_module("roma")
        except (AttributeError, TypeError):  # A release that wants more of the compiler gets it when next imported.
            pass
        finally:
            del names["_dynamo"]


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Spares torch's million lasting objects from searches for garbage: while they load, and ever after."""
    if "torch" in sys.modules:  # The process is someone else's.
        yield
        return
    gc.disable()
    try:
        _import_roma()
        yield
    finally:
        gc.freeze()
        atexit.register(gc.unfreeze)  # Some libraries report what is not freed at exit as leaks.
        gc.enable()


def _leave() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)


def run_and_leave(run: Callable[[], None]) -> None:
    """After a success, the process will end without the second that taking torch apart lasts."""
    atexit.register(_leave)  # Before the libraries register theirs, so that it runs after them.
    try:
        run()
    except BaseException:
        atexit.unregister(_leave)
        raise
