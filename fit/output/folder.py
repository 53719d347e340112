"""The folder of results. It lists the files that `fit` wrote, and no other is ever replaced or removed."""

import re
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from soma.errors import InputError
from soma.storage import read_text, write_text

_LIST_FILE, _STAGE, _LANDMARKS = "files.txt", ".partial", "landmarks"
_LIST_HEADER = "# Written by SOMA Capture, format 1. It may replace these files, and no others:"


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _own_files(self) -> set[str]:
        if not (self.path / _LIST_FILE).is_file():
            return set()
        header, *names = read_text(self.path / _LIST_FILE).splitlines() or [""]
        inside = (name for name in names if name and not Path(name).is_absolute() and ".." not in Path(name).parts)
        return {_LIST_FILE, *inside} if header == _LIST_HEADER else set()

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        for name in sorted({_LIST_FILE, *names} - self._own_files()):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path}: holds a {name} that fit did not write, and would replace; choose another -o"
                )

    def claim(self, names: Iterable[str], needed_bytes: int) -> None:
        """Fail before the long work if these files could not be written."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file, and the results need a folder")
        self._refuse_foreign(names)
        nearest = next(folder for folder in (self.path, *self.path.resolve().parents) if folder.exists())
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror})") from error
        if (free := shutil.disk_usage(nearest).free) < needed_bytes:
            raise InputError(
                f"{self.path}: the disk has {free / 1e6:.0f} MB free, and the take needs {needed_bytes / 1e6:.0f} MB"
            )

    def landmarks(self, name: str) -> Path:
        return self.path / _LANDMARKS / name

    def drop_landmarks(self, keep: Collection[str] = ()) -> None:
        """With the folders that this leaves empty."""
        for folder in (self.path / _LANDMARKS).glob("*"):
            if re.fullmatch("[0-9a-f]{16}", folder.name) and folder.name not in keep:
                shutil.rmtree(folder)
        with suppress(OSError):
            (self.path / _LANDMARKS).rmdir()
            self.path.rmdir()

    def _list(self, names: set[str]) -> None:
        write_text(self.path / _LIST_FILE, "\n".join([_LIST_HEADER, *sorted(names - {_LIST_FILE}), ""]))

    @contextmanager
    def writing(self, replace_all: bool) -> Iterator[Path]:
        """Yields an empty folder, whose files move into place only once all are whole."""
        stage = self.path / _STAGE
        shutil.rmtree(stage, ignore_errors=True)
        stage.mkdir(parents=True)
        try:
            yield stage
            new = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
            self._refuse_foreign(new)
            old = self._own_files() - {_LIST_FILE}
            self._list(old | new)
            for name in new:
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).replace(self.path / name)
            for name in old - new if replace_all else ():
                (self.path / name).unlink(missing_ok=True)
                for folder in list(Path(name).parents)[:-1]:
                    with suppress(OSError):
                        (self.path / folder).rmdir()
            self._list(new if replace_all else old | new)
        except OSError as error:
            if error.filename and Path(error.filename).is_relative_to(stage):
                error.filename = str(self.path / Path(error.filename).relative_to(stage))
            raise
        finally:
            shutil.rmtree(stage, ignore_errors=True)
