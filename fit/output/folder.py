"""The folder of results. It lists the files that `fit` wrote, and no other is ever replaced or removed."""

import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fit.inputs.footage.listing import check_exists
from fit.output.lock import locked
from fit.storage.listing import read_list, write_list
from fit.storage.swap import files_under, roll_back, swap
from soma.errors import InputError
from soma.runtime.storage import remove

_LIST_FILE, _STAGE, _LANDMARKS = "files.txt", ".partial", "landmarks"


def files_after(stage: Path) -> set[str]:
    """Those that a result will have once the folder that `OutputFolder.writing` yielded has moved in."""
    kept = read_list(stage / _LIST_FILE) or set()
    return (kept | files_under(stage)) - {_LIST_FILE}


class OutputFolder:
    """The folder that a run writes to: its lock, its cache of landmarks, and the files that are its own."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keeps other runs out, and first clears up after one that was killed."""
        for path in (*self.path.parents, self.path):
            if os.path.lexists(path):
                check_exists(path)  # A link may lead nowhere.
        if self.path.is_file():
            raise InputError(f"{self.path}: is a file, and the results need a folder")
        with locked(self.path):
            roll_back(self.path)
            shutil.rmtree(self.path / _STAGE, ignore_errors=True)
            yield

    def _own_files(self) -> set[str]:
        names = read_list(self.path / _LIST_FILE)
        return set() if names is None else {_LIST_FILE, *names}

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Fails if writing these files would replace anything of the user's."""
        own = self._own_files()
        for name in sorted({_LIST_FILE, *names}):
            path = self.path / name
            if path.is_dir() or (name not in own and os.path.lexists(path)):
                raise InputError(
                    f"{self.path}: holds a {name} that fit did not write, and would replace; choose another -o"
                )

    def check_space(self, needed_bytes: int) -> None:
        free_bytes = shutil.disk_usage(self.path).free
        if free_bytes < needed_bytes:
            raise InputError(
                f"{self.path}: the disk has {free_bytes / 1e6:.0f} MB free, "
                f"and the results need about {max(1, needed_bytes / 1e6):.0f} MB"
            )

    @property
    def landmarks(self) -> Path:
        return self.path / _LANDMARKS

    def _caches(self) -> list[Path]:
        return [path for path in (self.path / _LANDMARKS).glob("*") if re.fullmatch("[0-9a-f]{16}", path.name)]

    def cached_bytes(self) -> int:
        return sum(chunk.stat().st_size for cache in self._caches() for chunk in cache.glob("*.npz") if chunk.is_file())

    def drop_landmarks(self, keep: Collection[str] = ()) -> None:
        for cache in self._caches():
            if cache.name not in keep:
                remove(cache)
        with suppress(OSError):
            (self.path / _LANDMARKS).rmdir()

    @contextmanager
    def writing(self, replace_all: bool) -> Iterator[Path]:
        """Yields a folder to write to. Its files all move into place once all are whole, or else none does."""
        stage = self.path / _STAGE
        try:
            stage.mkdir(parents=True)
            old = self._own_files() - {_LIST_FILE}
            kept = set() if replace_all else old
            write_list(stage / _LIST_FILE, [name for name in kept if os.path.lexists(self.path / name)])
            yield stage
            new = files_under(stage) - {_LIST_FILE}
            self.refuse_foreign(new)
            write_list(stage / _LIST_FILE, kept | new)
            swap(self.path, stage, outdated=old - kept - new)
        except OSError as error:
            if not error.filename:
                error.filename = str(self.path)
            elif Path(error.filename).is_relative_to(stage):
                error.filename = str(self.path / Path(error.filename).relative_to(stage))
            raise
        finally:
            shutil.rmtree(stage, ignore_errors=True)
