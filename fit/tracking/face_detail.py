"""Whether a picture shows a face's features. The networks give an expression for a blurred face too."""

import cv2
import numpy as np

from fit.data.detection import Detection
from fit.settings import SETTINGS
from soma.formats.images import Image
from soma.landmarks.crops import Crop

_CUT_PX = 48
_EYES = [f"face_{number}" for number in range(36, 48)]
_MOUTH = [f"face_{number}" for number in range(48, 68)]


def is_blurred(image: Image, face: Detection) -> bool:
    """By the contrast, at the eyes and the mouth, of details that are a twentieth of the face wide."""
    crop = Crop.around(face.at(*_EYES, *_MOUTH), face.crop(image).angle, margin=1.6)
    grey = cv2.cvtColor(crop.cut(image, _CUT_PX), cv2.COLOR_RGB2GRAY).astype(np.float32)
    details = cv2.GaussianBlur(grey, (0, 0), 0.6) - cv2.GaussianBlur(grey, (0, 0), 1.3)
    contrasts = np.sqrt(cv2.blur(details**2, (5, 5)).clip(0)) / (cv2.blur(grey, (13, 13)) + 10)

    def around(names: list[str]) -> float:
        columns, rows = ((crop.from_image(face.at(*names)) + 1) * _CUT_PX / 2).astype(int).clip(0, _CUT_PX - 1).T
        return float(np.median(contrasts[rows, columns]))

    return (around(_EYES) + around(_MOUTH)) / 2 < SETTINGS.tracking.least_face_contrast
