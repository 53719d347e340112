"""Lets one run at a time write to a folder. The operating system holds the lock, so it ends with its process."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from soma.errors import InputError

_LOCK_FILE = ".fit-lock"


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None


def _acquire(path: Path) -> BaseFileLock:
    """Each holder removes the file as it leaves, and a lock on a file that has just been removed keeps nobody out."""
    while True:
        before = _inode(path)
        lock = FileLock(path)
        lock.acquire(blocking=False)
        after = _inode(path)
        if after is not None and before in (None, after):
            return lock
        lock.release()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and removes it again if nothing was put in it."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = _acquire(folder / _LOCK_FILE)
        except Timeout as error:
            raise InputError(
                f"{folder}: another run is writing to it; wait until that has ended, or choose another -o"
            ) from error
        except OSError as error:
            raise InputError(f"{folder}: cannot be written ({error.strerror})") from error
        except NotImplementedError as error:
            raise InputError(f"{folder}: its file system has no locks; choose another -o") from error
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and there filelock removes it.
                (folder / _LOCK_FILE).unlink()
            lock.release()
    finally:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
