"""Paints the neighbours out, since a network takes their limbs for its subject's."""

from collections.abc import Collection

import cv2
import numpy as np

from fit.data.detection import Detection
from soma.formats.images import Image

_CELLS = 48  # across the subject
_REACH_CELLS = 1.0
_MOST_SIGMA = 0.03  # of a person's size
_OWN_ADVANTAGE = 2.0


def _claim(person: Detection, cell_px: float, shape: tuple[int, int]) -> np.ndarray:
    """For each cell, high where the person has sure landmarks nearby, however many."""
    claim = np.zeros(shape, np.float32)
    columns, rows = (person.points_px / cell_px).astype(int).T
    inside = (rows >= 0) & (columns >= 0) & (rows < shape[0]) & (columns < shape[1])
    np.maximum.at(
        claim, (rows[inside], columns[inside]), (_MOST_SIGMA * person.extent_px / person.sigmas_px[inside]) ** 2
    )
    return cv2.GaussianBlur(cv2.dilate(claim, np.ones((3, 3), np.uint8)), (0, 0), _REACH_CELLS)


def without(image: Image, others: Collection[Detection], subject: Detection) -> Image:
    """All sightings are of a moment ago. A cell goes to whoever is surer of it."""
    crop = subject.crop(image)
    near = [one for one in others if np.abs(crop.from_image(one.points_px)).max(1).min() < 1]
    if not near or subject.part != "body":
        return image
    cell_px = max(subject.extent_px / _CELLS, 2.0)
    shape = int(image.shape[0] / cell_px) + 1, int(image.shape[1] / cell_px) + 1
    theirs = np.max([_claim(one, cell_px, shape) for one in near], 0)
    taken = theirs > np.maximum(_OWN_ADVANTAGE * _claim(subject, cell_px, shape), 0.5)
    mask = cv2.resize(taken.astype(np.uint8), None, None, cell_px, cell_px, cv2.INTER_NEAREST)
    painted = image.copy()
    painted[mask[: image.shape[0], : image.shape[1]] > 0] = image[::16, ::16].mean((0, 1))
    return painted
