"""What readers of asset folders share: finding files, caching what is derived from them, and holding some back."""

import hashlib
import zlib
from collections.abc import Iterable
from pathlib import Path

import platformdirs

SPLITS = ("all", "train", "test")


def find_files(root: Path, *suffixes: str) -> list[Path]:
    """Files at any depth, in a stable order, without hidden ones."""
    files = (path for path in root.rglob("*") if path.name.lower().endswith(suffixes))
    return sorted(path for path in files if path.is_file() and not path.name.startswith("."))


def cache_path(kind: str, files: list[Path]) -> Path:
    """Where to keep something derived from these files. The name changes when one of them does."""
    stamps = [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    folder = platformdirs.user_cache_path("soma-capture", ensure_exists=True)
    return folder / f"{kind}-{hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]}.npz"


def in_split(name: str, split: str) -> bool:
    """A tenth of all names are for testing, on every machine."""
    if split == "all":
        return True
    is_held_back = zlib.crc32(name.encode()) % 10 == 0
    return is_held_back if split == "test" else not is_held_back


def split_files(files: Iterable[Path], split: str) -> list[Path]:
    """A file's side depends on its own name alone, and not on its folder or on the other files."""
    return [file for file in files if in_split(file.name, split)]
