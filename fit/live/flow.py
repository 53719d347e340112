"""Optical flow around a person, which carries their landmarks from one picture to the next."""

from dataclasses import replace

import cv2
import numpy as np

from fit.data.detection import Detection
from fit.live.picture import Picture
from fit.settings import SETTINGS

_SMALLEST_SIDE_PX = 32  # OpenCV needs a few patches at each of its scales.


class Flow:
    """Dense inverse search (Kroeger et al., 2016), on a small copy of the person's surroundings."""

    def __init__(self, before: Picture, after: Picture, body: Detection) -> None:
        settings = SETTINGS.live
        points = body.visible_points(before.image).clip(0, before.size)
        extent_px = max(float(np.linalg.norm(np.ptp(points, axis=0))), SETTINGS.tracking.smallest_px)
        self._cell_px = extent_px / settings.flow_extent_px  # The picture's pixels to one of the copy.
        self._origin_px = points.min(0) - settings.flow_margin_px * self._cell_px
        sides = np.ptp(points, axis=0) / self._cell_px + 2 * settings.flow_margin_px
        width, height = sides.clip(_SMALLEST_SIDE_PX).astype(int).tolist()
        search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
        search.setFinestScale(0)
        search.setPatchSize(settings.flow_patch_px)
        search.setPatchStride(settings.flow_patch_px - 1)
        search.setGradientDescentIterations(settings.flow_iterations)
        search.setUseMeanNormalization(False)  # A patch's brightness is most of what tells an arm from the wall.
        first, second = (self._cut(picture, width, height) for picture in (before, after))
        self._moves = search.calc(first, second, None)  # type: ignore[call-overload]

    def _cut(self, picture: Picture, width: int, height: int) -> np.ndarray:
        halvings = max(0, round(np.log2(self._cell_px) - 0.2))
        shrink = 2**halvings
        warp = np.column_stack([np.eye(2) * self._cell_px, self._origin_px - (shrink - 1) / 2]) / shrink
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(picture.grey(halvings), warp, (width, height), None, flags, cv2.BORDER_REPLICATE)

    def carried(self, detection: Detection) -> Detection:
        cells = ((detection.points_px - self._origin_px) / self._cell_px).astype(np.float32)
        x, y = np.ascontiguousarray(cells.T[:, None])
        [moves] = cv2.remap(self._moves, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return replace(
            detection, points_px=detection.points_px + np.float32(SETTINGS.live.flow_gain * self._cell_px) * moves
        )
