"""Textures and environment maps, decoded on demand."""

from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
from jaxtyping import Float

from soma.errors import InputError
from soma.formats.images import decode
from synth.scene import Texture

LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_WIDEST_ENVIRONMENT = 2048


def _shrunk(image: np.ndarray, longest: int) -> np.ndarray:
    scale = longest / max(image.shape[:2])
    size = max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA) if scale < 1 else image


@lru_cache(maxsize=256)
def read_texture(path: Path, longest: int) -> Texture:
    image = decode(path, cv2.IMREAD_UNCHANGED)
    image = (image >> 8).astype(np.uint8) if image.dtype == np.uint16 else image
    codes = {1: cv2.COLOR_GRAY2RGBA, 3: cv2.COLOR_BGR2RGBA, 4: cv2.COLOR_BGRA2RGBA}
    return _shrunk(cv2.cvtColor(image, codes[np.atleast_3d(image).shape[2]]), longest)


@lru_cache(maxsize=64)
def read_environment(path: Path) -> Float[np.ndarray, "height width 3"]:
    """Linear RGB, from .exr or .hdr."""
    if path.suffix.lower() == ".hdr":
        image = decode(path, cv2.IMREAD_UNCHANGED)[..., ::-1]
    else:
        try:
            with OpenEXR.File(str(path), separate_channels=True) as file:
                image = np.dstack([file.channels()[name].pixels for name in "RGB"])
        except (RuntimeError, KeyError, ValueError, IndexError) as error:
            raise InputError(f"{path}: not a readable RGB OpenEXR image") from error
    if image.shape[1] != 2 * image.shape[0]:
        raise InputError(f"{path}: not an equirectangular map (it is not twice as wide as high)")
    return _shrunk(np.nan_to_num(image.astype(np.float32), posinf=65504).clip(1e-6), _WIDEST_ENVIRONMENT)
