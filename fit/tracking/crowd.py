"""Paints the neighbours out, since a network takes their limbs for its subject's."""

from collections.abc import Collection

import cv2
import numpy as np

from fit.data.detection import Detection
from fit.settings import SETTINGS
from soma.formats.images import Image


def _claim(person: Detection, cell_px: float, shape: tuple[int, int]) -> np.ndarray:
    """For each cell, high where the person has sure landmarks nearby, however many."""
    claim = np.zeros(shape, np.float32)
    columns, rows = (person.points_px / cell_px).astype(int).T
    inside = (rows >= 0) & (columns >= 0) & (rows < shape[0]) & (columns < shape[1])
    sureness = (SETTINGS.tracking.crowd_sigma_share * person.extent_px / person.sigmas_px[inside]) ** 2
    np.maximum.at(claim, (rows[inside], columns[inside]), sureness)
    return cv2.GaussianBlur(cv2.dilate(claim, np.ones((3, 3), np.uint8)), (0, 0), 1.0)


def without(image: Image, others: Collection[Detection], subject: Detection) -> Image:
    """All detections are of a moment ago. A cell goes to whoever is surer of it."""
    crop = subject.crop(image)
    near = [one for one in others if np.abs(crop.from_image(one.points_px)).max(1).min() < 1]
    if not near or subject.part != "body":
        return image
    cell_px = max(subject.extent_px / SETTINGS.tracking.crowd_cells, 2.0)
    shape = int(image.shape[0] / cell_px) + 1, int(image.shape[1] / cell_px) + 1
    theirs = np.max([_claim(one, cell_px, shape) for one in near], 0)
    ours = SETTINGS.tracking.crowd_own_advantage * _claim(subject, cell_px, shape)
    taken = theirs > np.maximum(ours, 0.5)
    mask = cv2.resize(taken.astype(np.uint8), None, None, cell_px, cell_px, cv2.INTER_NEAREST)
    painted = image.copy()
    painted[mask[: image.shape[0], : image.shape[1]] > 0] = image[::16, ::16].mean((0, 1))
    return painted
