"""Procedural fabrics: plain, striped, checked, blotched and printed."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from jaxtyping import Float

from synth.assets.pictures import LUMINANCE, read_texture
from synth.sample.draws import colour, log_uniform, pick
from synth.scene import Material, Texture


def as_texture(rgb: Float[np.ndarray, "height width 3"], alpha: np.ndarray | None = None) -> Texture:
    texture = np.full((*rgb.shape[:2], 4), 255, np.uint8)
    texture[..., :3] = (255 * rgb).clip(0, 255)
    if alpha is not None:
        texture[..., 3] = alpha
    return texture


def plain(srgb: Float[np.ndarray, " 3"], roughness: float = 0.8, specular: float = 0.2) -> Material:
    return Material(as_texture(srgb[None, None]), roughness, specular)


def clouds(rng: np.random.Generator, size: int, across: int, down: int) -> Float[np.ndarray, "size size"]:
    return cv2.resize(rng.standard_normal((down, across), np.float32), (size, size), interpolation=cv2.INTER_CUBIC)


def _print_on(rng: np.random.Generator, rgb: np.ndarray) -> None:
    """Lettering, numbers and patches, mostly about the middle, where a shirt has its chest."""
    size = len(rgb)
    for _ in range(rng.integers(1, 5)):
        x, y = (size * rng.normal([0.42, 0.35], 0.12)).astype(int).tolist()
        ink = colour(rng).tolist()
        if rng.random() < 0.7:
            text = "".join(rng.choice(list("ABCDEFGHKMNORSTUZ0123456789"), rng.integers(1, 7)))
            scale = size / 256 * rng.uniform(0.7, 2) / len(text) ** 0.5
            cv2.putText(rgb, text, (x, y), int(rng.integers(5)), scale, ink, max(1, round(2.5 * scale)))
        else:
            axes = rng.integers(size // 50 + 1, size // 10 + 2, 2).tolist()
            cv2.ellipse(rgb, (x + size // 12, y), axes, rng.uniform(0, 180), 0, 360, ink, -1)


def fabric(rng: np.random.Generator, size: int, photographs: Sequence[Path]) -> Float[np.ndarray, "size size 3"]:
    """About a square metre of cloth, in sRGB."""
    base, other = colour(rng).astype(np.float32), colour(rng).astype(np.float32)
    ramp = np.linspace(0, 1, size, dtype=np.float32)
    stripes = (ramp * log_uniform(rng, 2, 40) % 1 < rng.uniform(0.12, 0.5)).astype(np.float32)
    mask = np.zeros((size, size), np.float32)
    kind = rng.random()
    if kind < 0.12:
        mask += stripes if rng.random() < 0.4 else stripes[:, None]
    elif kind < 0.18:
        mask += (stripes + stripes[:, None]) / 2
    elif kind < 0.24:  # Panels, as on sportswear.
        edge = np.abs(ramp - 0.5) + rng.uniform(-1, 1) * ramp[:, None] ** 2
        mask += edge * rng.uniform(1, 5) % 1 < rng.uniform(0.15, 0.5)
    elif kind < 0.33:
        cells = round(log_uniform(rng, 4, 50))
        mask += clouds(rng, size, cells, cells) > rng.uniform(0, 1)
    rgb = base + mask[..., None] * (other - base)
    if kind > 0.88 and photographs:
        tile = cv2.resize(read_texture(pick(rng, photographs), size)[..., :3], (size // 2, size // 2))
        rgb = np.tile(tile, (2, 2, 1)) / np.float32(255)
    if rng.random() < 0.35:
        _print_on(rng, rgb)
    return _creased(rng, rgb)


def plain_fabric(
    rng: np.random.Generator, size: int, srgb: Float[np.ndarray, " 3"], printed: bool
) -> Float[np.ndarray, "size size 3"]:
    """Cloth of one colour, which may have lettering or a patch."""
    rgb = np.full((size, size, 3), srgb, np.float32)
    if printed:
        _print_on(rng, rgb)
    return _creased(rng, rgb)


def _creased(rng: np.random.Generator, rgb: np.ndarray) -> np.ndarray:
    size = len(rgb)
    creases = clouds(rng, size, *rng.integers([6, 20], [24, 60]).tolist()) + clouds(rng, size, 40, 8) / 2
    return rgb * (1 + rng.uniform(0, 0.09) * creases[..., None])


def redyed(texture: Texture, dye: Float[np.ndarray, "*shape 3"], contrast: float) -> Texture:
    """Keep a texture's seams and strands, and give it another colour or pattern."""
    grey = texture[..., :3] @ LUMINANCE + 8
    opaque = texture[::4, ::4, 3] > 127
    shading = (grey / (np.median(grey[::4, ::4][opaque]) if opaque.any() else 128)).clip(0.3, 1.8) ** contrast
    if dye.ndim == 3:
        dye = cv2.resize(dye, grey.shape[::-1])
    return as_texture(shading[..., None] * dye, texture[..., 3])
