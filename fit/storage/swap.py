"""Replaces a folder's files all together or not at all, and reads them while that may be under way.

No file system renames several files at once, so this keeps a rollback journal, as a database does. The old files move
into a hidden folder before any new one arrives. While the journal exists they are the folder's contents: readers look
for them there, and the next writer moves them back. Deleting the journal commits.
"""

import os
import shutil
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from fit.storage.listing import read_list, write_list
from soma.errors import InputError

SUMMARY_FILE = "summary.json"  # It leaves first and arrives last, so a folder that shows it is whole.
_PREVIOUS = ".fit-previous"
_JOURNAL = f"{_PREVIOUS}/added.txt"  # It lists the new files that replace no old one.
_OLD_FILES = f"{_PREVIOUS}/files"
_MOST_READINGS = 20

_Contents = TypeVar("_Contents")
Locate = Callable[[str], Path]


def files_under(folder: Path) -> set[str]:
    """Links count as files, and are not followed."""
    names = set()
    if folder.is_dir():
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    names |= {f"{entry.name}/{name}" for name in files_under(folder / entry.name)}
                else:
                    names.add(entry.name)
    return names


def _summary_first(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name != SUMMARY_FILE, name))


def _move(source: Path, target: Path) -> None:
    if not target.parent.is_dir():
        target.parent.mkdir(parents=True)
    source.replace(target)


def _remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    parents = {parent for name in names for parent in Path(name).parents if parent.parts}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def roll_back(folder: Path) -> None:
    """Undoes a swap that was cut short, if there was one. This may itself be cut short, and run again."""
    added = read_list(folder / _JOURNAL)
    if added is not None:
        old = files_under(folder / _OLD_FILES)
        for name in _summary_first(added | old):
            if os.path.lexists(folder / name):
                (folder / name).unlink()
        for name in reversed(_summary_first(old)):
            _move(folder / _OLD_FILES / name, folder / name)
        _remove_empty_folders(folder, added)
        (folder / _JOURNAL).unlink()
    shutil.rmtree(folder / _PREVIOUS, ignore_errors=True)


def swap(folder: Path, stage: Path, outdated: Collection[str]) -> None:
    """Moves the files of `stage` into `folder`, and removes the `outdated` ones. The caller holds the folder's lock."""
    roll_back(folder)
    new = files_under(stage)
    old = {name for name in {*new, *outdated} if (folder / name).is_symlink() or (folder / name).is_file()}
    try:
        (folder / _PREVIOUS).mkdir()
        write_list(folder / _JOURNAL, new - old)
        for name in _summary_first(old):
            _move(folder / name, folder / _OLD_FILES / name)
        for name in reversed(_summary_first(new)):
            _move(stage / name, folder / name)
        (folder / _JOURNAL).unlink()
    except BaseException:
        with suppress(OSError):  # If the disk refuses this too, the journal stays for the next writer.
            roll_back(folder)
        raise
    _remove_empty_folders(folder, old - new)
    shutil.rmtree(folder / _PREVIOUS, ignore_errors=True)


def _committed(folder: Path, name: str) -> Path:
    """Where a file of the last whole swap lies now. That path does not exist if the swap had no such file."""
    added = None
    with suppress(FileNotFoundError):  # A writer may commit at this very moment.
        added = read_list(folder / _JOURNAL)
    moved = folder / _OLD_FILES / name
    if added is not None and (name in added or moved.exists()):
        return moved
    return folder / name


def _stamp(path: Path) -> tuple[object, ...]:
    """It changes when the file is replaced, and when it is moved away and back."""
    try:
        status = path.stat()
    except OSError:
        return (path,)
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def read_whole(folder: Path, read: Callable[[Locate], _Contents]) -> _Contents:
    """`read` gets a function from a file's name to its path. It starts again if a writer changed any of those files.

    This takes no lock and writes nothing, so it also works on a folder that is read-only.
    """
    stamps: dict[str, tuple[object, ...]] = {}

    def locate(name: str) -> Path:
        path = _committed(folder, name)
        stamps[name] = _stamp(path)
        return path

    def undisturbed() -> bool:
        return all(_stamp(_committed(folder, name)) == stamp for name, stamp in stamps.items())

    for _ in range(_MOST_READINGS):
        stamps.clear()
        try:
            contents = read(locate)
        except (InputError, OSError):
            if undisturbed():
                raise
        else:
            if undisturbed():
                return contents
    raise InputError(f"{folder}: another run keeps changing it; try again when that has ended")
