"""Which cells of a crop are sure to be background, so that the backbone can merge them."""

from dataclasses import dataclass

import cv2
import numpy as np
from jaxtyping import Bool, Float

from fit.data.detection import Detection
from fit.settings import SETTINGS
from soma.formats.images import Image
from soma.landmarks.crops import Crop
from soma.network.cells import cells_near, lines_near

_POINTS = 400  # The first of a part's, which cover it evenly.
_SAMPLES_A_CELL = 3  # Along each side.
_OVERSAMPLING = 4
Cells = Bool[np.ndarray, "grid grid"]


def _in_cells(detection: Detection, crop: Crop, grid: int) -> Float[np.ndarray, "points 2"]:
    return (crop.from_image(detection.points_px[:_POINTS]) + 1) * grid / 2


def _sigmas_in_cells(detection: Detection, crop: Crop, grid: int) -> Float[np.ndarray, " points"]:
    return detection.sigmas_px[:_POINTS] / crop.side_px * grid


def _near(detection: Detection, crop: Crop, grid: int) -> Cells:
    """An unsure point claims more cells."""
    settings = SETTINGS.tracking
    sigmas = _sigmas_in_cells(detection, crop, grid)
    reach = 0.5 + np.maximum(settings.hint_margin_cells, settings.hint_margin_sigmas * sigmas)
    return cells_near(_in_cells(detection, crop, grid), reach, grid)


def _changed(before: Image, after: Image, crop: Crop, grid: int) -> Cells:
    side = grid * _SAMPLES_A_CELL
    cuts = (crop.sampled(image, side * _OVERSAMPLING) for image in (before, after))
    first, second = (cv2.resize(cut, (side, side), interpolation=cv2.INTER_AREA) for cut in cuts)
    changes = cv2.absdiff(first, second).reshape(grid, _SAMPLES_A_CELL, grid, -1)
    return np.asarray(changes.max((1, 3)) > SETTINGS.tracking.changed_grey_levels)


@dataclass(frozen=True)
class Hint:
    """Where a part was a moment ago."""

    detection: Detection
    # That moment's picture. A swinging foot or an opening finger outruns any margin, and is lost if it is merged.
    image: Image

    def background(self, image: Image, crop: Crop, grid: int) -> Cells:
        return ~(_near(self.detection, crop, grid) | _changed(self.image, image, crop, grid))


def strays_into(background: Cells, detection: Detection, crop: Crop) -> bool:
    """A limb that was merged away is put just short of those cells, with a large sigma."""
    settings = SETTINGS.tracking
    grid = len(background)
    reach = 0.5 + settings.straying_sigmas * _sigmas_in_cells(detection, crop, grid)
    columns, rows = lines_near(_in_cells(detection, crop, grid), reach, grid)
    strays = ((rows @ background.astype(np.float32)) * columns).any(1)
    return bool(strays.mean() > settings.most_straying_share)
