"""Square regions of an image, which may be turned and flipped.

A crop's own coordinates run from -1 to 1 between its edges, whatever its resolution.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.body.skeleton import SIDES
from soma.landmarks.points import point_set

MARGIN = 1.2  # The side of the crop that a network expects, over the longer side of its points' bounds.
_HALVED_FROM = 3.3  # Pixels of the image to one of the cut.
_TOP_AND_BOTTOM = {
    "body": ["left_shoulder", "right_shoulder", "left_hip", "right_hip"],
    "face": ["face_36", "face_45", "face_48", "face_54"],
    **{f"{side}_hand": [f"{side}_hand_{point}" for point in (9, 13, 0, 0)] for side in SIDES},
}


def _turn(angle: float) -> Float[np.ndarray, "2 2"]:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@dataclass(frozen=True)
class Crop:
    """`angle` is that of the crop's X axis in the image, from X toward Y."""

    centre_px: Float[np.ndarray, " 2"]
    side_px: float
    angle: float = 0.0
    flipped: bool = False

    @classmethod
    def around(cls, points_px: Float[np.ndarray, "points 2"], angle: float = 0.0, margin: float = MARGIN) -> "Crop":
        turned = points_px @ _turn(angle)
        low, high = turned.min(0), turned.max(0)
        return cls(_turn(angle) @ (low + high) / 2, max(margin * float((high - low).max()), 4.0), angle)

    @property
    def axes(self) -> Float[np.ndarray, "2 2"]:
        """The crop's unit axes in the image, as columns."""
        return _turn(self.angle) * [-1 if self.flipped else 1, 1]

    def to_image(self, points_crop: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 2"]:
        return self.centre_px + points_crop @ self.axes.T * self.side_px / 2

    def from_image(self, points_px: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 2"]:
        return (points_px - self.centre_px) @ self.axes * 2 / self.side_px

    def cut(
        self, image: UInt8[np.ndarray, "height width *channels"], size: int, border: int = cv2.BORDER_CONSTANT
    ) -> UInt8[np.ndarray, "size size *channels"]:
        if self.side_px > _HALVED_FROM * size and min(image.shape[:2]) > size:  # Far quicker than sampling it all.
            half = cv2.resize(image, None, None, 0.5, 0.5, cv2.INTER_AREA)
            return replace(self, centre_px=(self.centre_px - 0.5) / 2, side_px=self.side_px / 2).cut(half, size, border)
        # Sampling finely and then averaging keeps a large region from aliasing.
        fine = size * int(np.clip(np.ceil(self.side_px / size - 0.3), 1, 6))
        first_pixel = self.to_image(np.full(2, 1 / fine - 1))
        warp = np.column_stack([self.axes * self.side_px / fine, first_pixel])
        cut = cv2.warpAffine(
            image, warp, (fine, fine), flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, borderMode=border
        )
        return cut if fine == size else cv2.resize(cut, (size, size), interpolation=cv2.INTER_AREA)


def upright_angle(part: str, points_px: Float[np.ndarray, "points 2"]) -> float:
    """The crop angle at which a trunk, a palm or a face stands upright. One seen end-on gives 0."""
    top, bottom = points_px[point_set(part).places(_TOP_AND_BOTTOM[part])].reshape(2, 2, 2).mean(1)
    x, y = bottom - top
    return float(np.arctan2(-x, y)) if np.hypot(x, y) > 0.1 * np.ptp(points_px, axis=0).max() else 0.0
