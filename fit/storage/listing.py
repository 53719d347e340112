"""A list of files, one a line, under a header that has its format's version."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from soma.errors import InputError
from soma.runtime.storage import check_version, read_text, write_text

LIST_VERSION = 2
_HEADER = "# Written by SOMA Capture, format {}. It may replace these files, and no others:"
_ANY_HEADER = re.compile(r"# Written by SOMA Capture, format (\d+)\..*")
# Format 1 did not quote, so the keypoints of a camera with a line break in its name ran over several lines.
_NAME_IN_FORMAT_1 = re.compile(r"(?s:openpose/.*?_keypoints\.json$)|.+", re.MULTILINE)


def _line(name: str) -> str:
    """A name that would not survive as a line of text is written as a JSON string."""
    plain = name.isprintable() and not name.startswith('"')
    return name if plain else json.dumps(name)


def _name(line: str) -> str:
    return json.loads(line) if line.startswith('"') else line


def _is_inside(name: str) -> bool:
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in name


def write_list(path: Path, names: Iterable[str]) -> None:
    lines = [_HEADER.format(LIST_VERSION), *map(_line, sorted(names))]
    write_text(path, "\n".join(lines) + "\n")


def read_list(path: Path) -> set[str] | None:
    """None if there is no such file, or if it is somebody else's. Names that lead out of the folder are dropped."""
    if not path.is_file():
        return None
    first_line, _, rest = read_text(path).partition("\n")
    header = _ANY_HEADER.fullmatch(first_line)
    if not header:
        return None
    version = int(header[1])
    check_version(path, version, LIST_VERSION)
    try:
        names = _NAME_IN_FORMAT_1.findall(rest) if version == 1 else [_name(line) for line in rest.split("\n")]
    except ValueError as error:
        raise InputError(f"{path}: is damaged ({error})") from error
    return set(filter(_is_inside, names))
