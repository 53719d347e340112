"""Whether a picture shows a face's features. The networks give an expression for a blurred or a masked one too."""

from dataclasses import replace

import cv2
import numpy as np
from jaxtyping import Float

from fit.data.detection import Detection
from fit.settings import SETTINGS
from soma.formats.images import Image
from soma.landmarks.crops import Crop

_CUT_PX = 48
_EYES = [f"face_{number}" for number in range(36, 48)]
_MOUTH = [f"face_{number}" for number in range(48, 68)]
_BROW = [(21, 22), (27, 27), (21, 27), (22, 27), (27, 28)]
_NOSE_AND_CHEEKS = [(30, 30), (33, 33), (30, 31), (30, 35), (31, 3), (35, 13), (31, 48), (35, 54), (51, 57)]
_DARK_LIGHTNESS = 16  # The offset in L*, with which a* and b* are in proportion to it.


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


def is_masked(image: Image, face: Detection) -> bool:
    """By whether the nose and the cheeks have the colour of the skin between the brows. A beard leaves them bare."""
    settings = SETTINGS.tracking
    crop = face.crop(image)
    lab = cv2.cvtColor(cv2.blur(crop.cut(image, _CUT_PX), (3, 3)).astype(np.float32) / 255, cv2.COLOR_RGB2Lab)

    def chromas(pairs: list[tuple[int, int]]) -> Float[np.ndarray, "points 2"]:
        """Midway between each two keypoints. They are over the lightness, so that a shadow changes little."""
        points = np.array([face.at(f"face_{one}", f"face_{other}").mean(0) for one, other in pairs])
        columns, rows = ((crop.from_image(points) + 1) * _CUT_PX / 2).astype(int).clip(0, _CUT_PX - 1).T
        colours = lab[rows, columns]
        return colours[:, 1:] / (colours[:, :1] + _DARK_LIGHTNESS)

    skin = np.median(chromas(_BROW), 0)
    if skin[0] < settings.least_skin_redness:  # Hair, a hat or the light hides its colour.
        return False
    likeness = chromas(_NOSE_AND_CHEEKS) @ skin / (skin @ skin)
    return bool(np.quantile(likeness, 0.75) < settings.most_mask_likeness)


def as_far_as_shown(image: Image, face: Detection) -> Detection | None:
    if is_blurred(image, face):
        return None
    if face.masked or is_masked(image, face):  # Colours miss a hand, and the network misses a small mask.
        return replace(face, expression=np.zeros_like(face.expression), masked=True)
    return face
