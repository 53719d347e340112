"""Reads and writes images as RGB, under any file name."""

from pathlib import Path

import cv2
import numpy as np
from jaxtyping import UInt8

from soma.errors import InputError
from soma.runtime.storage import atomic

IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".heif", ".hif")
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
Image = UInt8[np.ndarray, "height width 3"]


def decode(path: Path, flags: int) -> np.ndarray:
    """As OpenCV returns it. `cv2.imread` cannot open non-Latin names on Windows."""
    raw = np.fromfile(path, np.uint8)
    image = cv2.imdecode(raw, flags) if raw.size else None
    if image is None:
        raise InputError(f"{path}: not a readable image")
    return image


def is_heif(path: Path) -> bool:
    """By its content, since phones and apps often leave one under a JPEG's name."""
    with path.open("rb") as file:
        start = file.read(12)
    return start[4:8] == b"ftyp" and start[8:] in _HEIF_BRANDS


def _read_heif(path: Path) -> Image:
    import pillow_heif  # Late, since few runs need it.

    try:  # libheif turns and mirrors the picture as the file says.
        return np.array(pillow_heif.open_heif(path.read_bytes()).to_pillow().convert("RGB"))
    except (ValueError, EOFError, SyntaxError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable image ({str(error).strip()})") from error


def read_image(path: Path) -> Image:
    """Upright."""
    if is_heif(path):
        return _read_heif(path)
    return cv2.cvtColor(decode(path, cv2.IMREAD_COLOR), cv2.COLOR_BGR2RGB)


def encode(image: UInt8[np.ndarray, "height width *channels"], suffix: str) -> bytes:
    if image.ndim == 3:
        image = cv2.cvtColor(image, cv2.COLOR_RGB2BGR)
    _, encoded = cv2.imencode(suffix, image)
    return encoded.tobytes()


def write_image(path: Path, image: UInt8[np.ndarray, "height width *channels"]) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(encode(image, path.suffix))
