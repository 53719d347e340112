"""The room's SIFT features in a picture."""

import cv2
import numpy as np
from jaxtyping import Float

from fit.data.features import Features
from fit.settings import SETTINGS
from soma.formats.images import Image


def room_features(image: Image, people_px: Float[np.ndarray, "points 2"]) -> Features:
    """They are described upright, as cameras stand, which tells them apart far better."""
    settings = SETTINGS.features
    scale = min(2.0, settings.working_px / max(image.shape))
    interpolation = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    grey = cv2.resize(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None, None, scale, scale, interpolation)
    grey = cv2.createCLAHE(2, (4, 4)).apply(grey)  # Rooms have dim corners.
    room = np.full_like(grey, 255)
    for x, y in (scale * people_px).clip(-1e4, 1e4).round().astype(int).tolist():
        cv2.circle(room, (x, y), round(settings.person_margin_share * max(grey.shape)), (0,), cv2.FILLED)
    sift = cv2.SIFT.create(settings.most_features, contrastThreshold=settings.least_contrast)
    places = sorted({(one.pt[0], one.pt[1], one.size, one.octave) for one in sift.detect(grey, room)})
    if not places:
        return Features(np.zeros((0, 2)), np.zeros((0, 128), np.float32))
    found, histograms = sift.compute(grey, [cv2.KeyPoint(x, y, size, 0, 0, octave) for x, y, size, octave in places])
    root_sift = np.sqrt(histograms / histograms.sum(1, keepdims=True).clip(1))
    return Features((np.array([one.pt for one in found]) + 0.5) / scale - 0.5, root_sift)
