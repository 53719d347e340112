"""Versioned files that are written whole or not at all, and hold no pickles."""

import codecs
import gzip
import json
import os
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from soma.errors import InputError

SHIPPED = Path(__file__).parents[1] / "data"
_GZIP_MAGIC = b"\x1f\x8b"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove(path: Path) -> None:
    """A file, a link or a whole folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_text(path: Path) -> str:
    """Plain or gzipped, in UTF-8 or in UTF-16 as Windows saves it, with any line endings."""
    raw = path.read_bytes()
    if raw.startswith(_GZIP_MAGIC):
        try:
            raw = gzip.decompress(raw)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: not a readable gzip file") from error
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    text = raw.decode(encoding, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error


def check_version(path: Path, found: object, newest: int) -> None:
    if not isinstance(found, int):
        raise InputError(f"{path}: has no format_version, so it is not one of our files")
    if found > newest:
        raise InputError(f"{path}: format version {found} is newer than this release reads ({newest}); upgrade")


def write_arrays(path: Path, version: int, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format_version=version, **arrays)


def read_arrays(path: Path, newest: int) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        try:
            arrays = dict(np.load(file, allow_pickle=False).items())
            version = arrays.pop("format_version", np.array(None)).item()
        except Exception as error:  # Damage surfaces from zipfile, zlib and numpy as a dozen kinds of error.
            raise InputError(f"{path}: not a readable .npz file") from error
    check_version(path, version, newest)
    return arrays


def write_weights(path: Path, version: int, spec: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> None:
    """Write tensors together with `spec`, the values from which their module is built."""
    metadata = {"soma": json.dumps({"format_version": version, **spec})}
    with atomic(path) as scratch:
        scratch.write_bytes(save({name: tensor.cpu().contiguous() for name, tensor in tensors.items()}, metadata))


def read_weights(path: Path, newest: int) -> tuple[dict[str, Any], dict[str, Tensor]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with safe_open(path, "pt") as file:
            spec = json.loads((file.metadata() or {}).get("soma", "{}"))
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118 (not a dict)
    except (SafetensorError, ValueError) as error:
        raise InputError(f"{path}: not a readable safetensors file ({error})") from error
    check_version(path, spec.pop("format_version", None), newest)
    return spec, tensors
