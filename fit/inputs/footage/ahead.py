"""Decodes a short take's videos once more, small, while the solver leaves a core idle."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import islice

import cv2
import numpy as np

from fit.inputs.footage.video import Frame
from fit.inputs.footage.views import View
from soma.formats.images import Image

_MOST_BYTES = 2**29
_BYTES_A_PIXEL = 1.5  # as YUV 4:2:0


def _unpacked(planes: np.ndarray, _: float) -> Image:
    return np.asarray(cv2.cvtColor(planes, cv2.COLOR_YUV2RGB_I420), np.uint8)


def _small_frames(view: View, scale: float) -> list[Frame] | None:
    """None if the video is longer than it claims."""
    frames = view.frames()
    kept = []
    for frame in islice(frames, view.frame_count + 1):
        planes = cv2.cvtColor(frame.shrunk(scale), cv2.COLOR_RGB2YUV_I420)
        kept.append(Frame(frame.seconds, partial(_unpacked, planes)))
    return None if next(frames, None) else kept


def read_ahead(spare: Executor, views: Sequence[View], scales: Sequence[float]) -> list[View]:
    """The same views, for those who need their frames at no more than `scales`, and resize them themselves."""
    found = []
    bytes_left = float(_MOST_BYTES)
    for view, scale in zip(views, scales, strict=True):
        width, height = view.size
        bytes_needed = (view.frame_count + 1) * width * height * scale**2 * _BYTES_A_PIXEL
        if scale < 1 and not view.images and bytes_needed <= bytes_left:
            decoding = spare.submit(_small_frames, view, scale)
            view = replace(view, kept=decoding.result)
            bytes_left -= bytes_needed
        found.append(view)
    return found
