"""Paints the neighbours out, since a network takes their limbs for its subject's."""

from collections.abc import Collection

import cv2
import numpy as np

from fit.data.detection import Detection
from fit.settings import SETTINGS
from soma.formats.images import Image

_LEAST_CLAIM = 0.5


def _claim(person: Detection, cell_px: float, shape: tuple[int, int]) -> np.ndarray:
    """For each cell, high where the person has sure landmarks nearby, however many."""
    claim = np.zeros(shape, np.float32)
    columns, rows = (person.points_px / cell_px).astype(int).T
    inside = (rows >= 0) & (columns >= 0) & (rows < shape[0]) & (columns < shape[1])
    sureness = (SETTINGS.tracking.crowd_sigma_share * person.extent_px / person.sigmas_px[inside]) ** 2
    np.maximum.at(claim, (rows[inside], columns[inside]), sureness)
    return cv2.GaussianBlur(cv2.dilate(claim, np.ones((3, 3), np.uint8)), (0, 0), 1.0)


def _cells(image: Image, extent_px: float) -> tuple[float, tuple[int, int]]:
    """Their side in pixels, and their numbers down and across the image."""
    cell_px = max(extent_px / SETTINGS.tracking.crowd_cells, 2.0)
    return cell_px, (int(image.shape[0] / cell_px) + 1, int(image.shape[1] / cell_px) + 1)


def _painted(image: Image, cells: np.ndarray, cell_px: float) -> Image:
    mask = cv2.resize(cells.astype(np.uint8), None, None, cell_px, cell_px, cv2.INTER_NEAREST)
    painted = image.copy()
    painted[mask[: image.shape[0], : image.shape[1]] > 0] = image[::16, ::16].mean((0, 1))
    return painted


def without_any(image: Image, people: Collection[Detection]) -> Image:
    """For a search, which would take someone beside them for a part of them."""
    for person in people:
        cell_px, shape = _cells(image, person.extent_px)
        image = _painted(image, _claim(person, cell_px, shape) > _LEAST_CLAIM, cell_px)
    return image


def without(image: Image, others: Collection[Detection], subject: Detection) -> Image:
    """All detections are of a moment ago. A cell goes to whoever is surer of it."""
    crop = subject.crop(image)
    near = [one for one in others if np.abs(crop.from_image(one.points_px)).max(1).min() < 1]
    if not near or subject.part != "body":
        return image
    cell_px, shape = _cells(image, subject.extent_px)
    theirs = np.max([_claim(one, cell_px, shape) for one in near], 0)
    ours = SETTINGS.tracking.crowd_own_advantage * _claim(subject, cell_px, shape)
    return _painted(image, theirs > np.maximum(ours, _LEAST_CLAIM), cell_px)
