"""Square regions of an image, which may be rotated and flipped.

A crop's own coordinates run from -1 to 1 between its edges, whatever its resolution.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.landmarks.points import point_set

MARGIN = 1.2  # The side of the crop that a network expects, over the longer side of its points' bounds.
_HALVED_FROM = 3.3  # Pixels of the image to one of the cut.
_SMALLEST_SIDE_PX = 4.0
_MOST_OVERSAMPLING = 6
_SHORTEST_AXIS = 0.1  # Of a part's extent. With a shorter axis, it is seen end-on.


@dataclass(frozen=True)
class _Axis:
    """A part's vertical, from the mean of some keypoints to the mean of others."""

    top: tuple[str, ...]
    bottom: tuple[str, ...]


_AXES = {
    "body": _Axis(top=("left_shoulder", "right_shoulder"), bottom=("left_hip", "right_hip")),
    "face": _Axis(top=("face_36", "face_45"), bottom=("face_48", "face_54")),  # The corners of the eyes and the mouth.
    "left_hand": _Axis(top=("left_hand_9", "left_hand_13"), bottom=("left_hand_0",)),  # Two knuckles and the wrist.
    "right_hand": _Axis(top=("right_hand_9", "right_hand_13"), bottom=("right_hand_0",)),
}


def _rotation(angle: float) -> Float[np.ndarray, "2 2"]:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


@dataclass(frozen=True)
class Crop:
    """A square region of an image."""

    centre_px: Float[np.ndarray, " 2"]
    side_px: float
    angle: float = 0.0  # Of the crop's X axis in the image, from X toward Y.
    flipped: bool = False

    @classmethod
    def around(cls, points_px: Float[np.ndarray, "points 2"], angle: float = 0.0, margin: float = MARGIN) -> "Crop":
        rotated = points_px @ _rotation(angle)
        low, high = rotated.min(0), rotated.max(0)
        side_px = max(margin * float((high - low).max()), _SMALLEST_SIDE_PX)
        return cls(_rotation(angle) @ (low + high) / 2, side_px, angle)

    @property
    def axes(self) -> Float[np.ndarray, "2 2"]:
        """The crop's unit axes in the image, as columns."""
        return _rotation(self.angle) * [-1 if self.flipped else 1, 1]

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
        fine = size * int(np.clip(np.ceil(self.side_px / size - 0.3), 1, _MOST_OVERSAMPLING))
        cut = self.sampled(image, fine, border)
        return cut if fine == size else cv2.resize(cut, (size, size), interpolation=cv2.INTER_AREA)

    def sampled(
        self, image: UInt8[np.ndarray, "height width *channels"], size: int, border: int = cv2.BORDER_CONSTANT
    ) -> UInt8[np.ndarray, "size size *channels"]:
        """Quicker than `cut`, and it may alias."""
        first_pixel = self.to_image(np.full(2, 1 / size - 1))
        warp = np.column_stack([self.axes * self.side_px / size, first_pixel])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpAffine(image, warp, (size, size), flags=flags, borderMode=border), np.uint8)


def upright_angle(part: str, points_px: Float[np.ndarray, "points 2"]) -> float:
    """The crop angle at which a trunk, a palm or a face stands upright. One seen end-on gives 0."""
    points = point_set(part)
    top = points_px[points.places(_AXES[part].top)].mean(0)
    bottom = points_px[points.places(_AXES[part].bottom)].mean(0)
    x, y = bottom - top
    if np.hypot(x, y) > _SHORTEST_AXIS * np.ptp(points_px, axis=0).max():
        return float(np.arctan2(-x, y))
    return 0.0
