"""Hides a face or a head, as studies do. A network that has always seen the face takes a chest for a back."""

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.formats.images import Image
from train.degradation import over


def _shrunk(image: Image, cell_px: float) -> UInt8[np.ndarray, "cells cells 3"]:
    cells = int(np.clip(len(image) / cell_px, 2, len(image)))
    return cv2.resize(image, (cells, cells), interpolation=cv2.INTER_AREA)


def _pixelated(image: Image, cell_px: float) -> Image:
    return cv2.resize(_shrunk(image, cell_px), image.shape[:2], interpolation=cv2.INTER_NEAREST_EXACT)


def _blurred(image: Image, cell_px: float) -> Image:
    """About as little detail is left as in cells of this size."""
    return cv2.resize(cv2.GaussianBlur(_shrunk(image, cell_px / 3), (0, 0), 1.5), image.shape[:2])


def _patch(size: int, centre_px: np.ndarray, radii_px: np.ndarray, square: bool) -> np.ndarray:
    mask = np.zeros((size, size), np.uint8)
    if square:
        low, high = (np.round(centre_px + side * radii_px).astype(int).tolist() for side in (-1, 1))
        cv2.rectangle(mask, low, high, (255,), -1)
    else:
        cv2.ellipse(mask, (centre_px.tolist(), (2 * radii_px).tolist(), 0.0), (255,), -1, cv2.LINE_AA)
    return mask


def without_head(rng: np.random.Generator, image: Image, head_px: Float[np.ndarray, "points 2"]) -> Image:
    """Of a square image. The head is pixelated, blurred, or covered as by a helmet."""
    span = max(float(np.linalg.norm(np.ptp(head_px, axis=0))), 4.0)
    centre, radii = head_px.mean(0) + rng.normal(0, 0.08 * span, 2), span * rng.uniform(0.5, 0.85, 2)
    cell, kind = span / rng.uniform(2, 5), rng.random()
    if kind < 0.4:
        return over(_pixelated(image, cell), image, _patch(len(image), centre, radii, square=True))
    cover = _blurred(image, cell)
    if kind > 0.7:
        cover = cover // 4 + rng.integers(0, 192, 3, np.uint8)
    return over(cover, image, _patch(len(image), centre, radii, square=False))


def without_face(rng: np.random.Generator, image: Image, face_px: Float[np.ndarray, "points 2"]) -> Image:
    """Of a square image. The face is pixelated or blurred, in a patch that leaves most of the hair sharp."""
    low, high = face_px.min(0), face_px.max(0)
    span = max(float((high - low).max()), 4.0)
    centre = (low + high) / 2 + rng.normal(0, 0.03 * span, 2)
    radii = np.maximum(high - low, 0.6 * span) * rng.uniform(0.52, 0.72, 2)
    cell, pixelated = span / rng.uniform(3, 9), bool(rng.random() < 0.4)
    mask = _patch(len(image), centre, radii, square=bool(rng.random() < (0.7 if pixelated else 0.35)))
    if pixelated:
        return over(_pixelated(image, cell), image, mask)
    edge = 1 + 2 * round(rng.uniform(0, 0.06) * span)
    return over(_blurred(image, cell), image, cv2.blur(mask, (edge, edge)))
