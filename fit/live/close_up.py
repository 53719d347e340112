"""Someone who sits at a webcam, with most of their body out of frame."""

import numpy as np

from fit.data.detection import Detection
from fit.settings import SETTINGS
from fit.tracking.details import pixels_a_metre
from soma.formats.images import Image
from soma.landmarks.crops import Crop

_HEAD = ("nose", "left_eye", "right_eye", "left_ear", "right_ear")


def _lowered(centre_px: np.ndarray, side_px: float, wider_px: float) -> Crop:
    """A wider crop with much the same top, which leaves room for the body below."""
    return Crop(centre_px + np.array([0, 0.4 * (wider_px - side_px)]), wider_px)


def search_crop(image: Image) -> Crop:
    height, width = image.shape[:2]
    return _lowered(np.array([width, height]) / 2, height, SETTINGS.live.close_up_search_heights * height)


def crop_for(body: Detection, image: Image) -> Crop:
    """The body's network has not learned from crops that a head and shoulders fill."""
    crop = body.crop(image)
    least_px = SETTINGS.live.close_up_crop_metres * pixels_a_metre(body)
    return _lowered(crop.centre_px, crop.side_px, least_px) if crop.side_px < least_px else crop


def is_close_up(body: Detection, image: Image) -> bool:
    width_px = np.linalg.norm(np.ptp(body.at(*_HEAD), axis=0))
    return bool(width_px > SETTINGS.live.close_up_head_share * min(image.shape[:2]))
