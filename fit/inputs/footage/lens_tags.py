"""What a file says of its lens: a photograph's Exif, or the QuickTime keys of an iPhone's video."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import PIL.Image
from PIL.ExifTags import IFD, Base

from fit.inputs.footage.views import View
from soma.formats.images import is_heif

_APPLE_KEY = b"mdtacom.apple.quicktime.camera.focal_length.35mm_equivalent"
_FRAME_WIDTH_MM = 36.0
_FRAME_DIAGONAL_MM = 43.27
_LIKELY_MM = (10, 800)
_MOST_BYTES = 256  # Of a key or a value.
_TEXT, _INTEGERS = 1, (21, 22)  # QuickTime's types of value.
Span = tuple[int, int]


def _boxes(file: BinaryIO, span: Span) -> Iterator[tuple[bytes, Span]]:
    """The name and the contents of each, up to the first that is damaged."""
    start, end = span
    while start + 8 <= end:
        file.seek(start)
        size, name = int.from_bytes(file.read(4)), file.read(4)
        if size == 1:
            size = int.from_bytes(file.read(8))
        if not file.tell() <= start + size <= end:
            return
        yield name, (file.tell(), start + size)
        start += size


def _inside(file: BinaryIO, span: Span, *path: bytes) -> list[Span]:
    spans = [span]
    for wanted in path:
        spans = [inner for outer in spans for name, inner in _boxes(file, outer) if name == wanted]
    return spans


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    file.seek(start)
    return file.read(min(end - start, _MOST_BYTES))


def _value_of_key(file: BinaryIO, meta: Span) -> float | None:
    """An item is named by the number of its key. Its value follows a type and a locale."""
    keys = [key for start, end in _inside(file, meta, b"keys") for key in _boxes(file, (start + 8, end))]
    numbers = [number for number, (space, span) in enumerate(keys, 1) if space + _read(file, *span) == _APPLE_KEY]
    for span in _inside(file, meta, b"ilst", numbers[0].to_bytes(4), b"data") if numbers else ():
        data = _read(file, *span)
        kind, value = int.from_bytes(data[:4]), data[8:]
        if kind in _INTEGERS:
            return int.from_bytes(value)
        if kind == _TEXT:
            with suppress(ValueError):
                return float(value)
    return None


def _of_video(path: Path) -> float | None:
    """The keys of the camera are the track's own, which FFmpeg does not give."""
    with path.open("rb") as file:
        whole = 0, path.stat().st_size
        metas = _inside(file, whole, b"moov", b"trak", b"meta") + _inside(file, whole, b"moov", b"meta")
        return next(filter(None, (_value_of_key(file, meta) for meta in metas)), None)


def _of_photograph(path: Path) -> float | None:
    with suppress(OSError, KeyError, ValueError, TypeError, SyntaxError):
        if is_heif(path):
            import pillow_heif  # Late, since few runs need it.

            picture = pillow_heif.open_heif(path.read_bytes()).to_pillow()
        else:
            picture = PIL.Image.open(path)
        with picture:
            return float(picture.getexif().get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm])
    return None


def stated_focal_px(view: View) -> float | None:
    """From its 35 mm equivalent. A video is a wider strip of the sensor, so there the width counts."""
    if view.draw:
        return None
    if view.images:
        millimetres = _of_photograph(view.images[0])
        pixels_a_millimetre = math.hypot(*view.size) / _FRAME_DIAGONAL_MM
    else:
        millimetres = _of_video(view.files[0])
        pixels_a_millimetre = max(view.size) / _FRAME_WIDTH_MM
    if millimetres is None or not _LIKELY_MM[0] <= millimetres <= _LIKELY_MM[1]:
        return None
    return millimetres * pixels_a_millimetre
