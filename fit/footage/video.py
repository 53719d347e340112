"""Decodes a video to upright, square-pixelled sRGB frames with their real times."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
import torch
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from soma.errors import InputError
from soma.images import Image

ASSUMED_FRAME_RATE = 30.0  # Of a folder of frames, and of a video that does not say.
_PQ, _HLG = 16, 18  # Transfer functions, as ITU-T H.273 numbers them.
_BT709_FROM_BT2020 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])


@dataclass
class Frame:
    """Its picture is converted only when it is asked for. `seconds` count from the view's first frame."""

    seconds: float
    shrunk: Callable[[float], Image]  # by a factor, roughly

    @cached_property
    def image(self) -> Image:
        return self.shrunk(1.0)


def shrunk_size(size: tuple[float, float], scale: float) -> tuple[int, int]:
    """Of a video's frames."""
    step = 2 if scale < 1 else 1  # Even sides convert faster.
    width, height = (step * max(1, round(scale * side / step)) for side in size)
    return width, height


# Before release 19, PyAV has to be told not to fail on a tag that is not UTF-8.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


@contextmanager
def opened(path: Path) -> Iterator[InputContainer]:
    try:
        # A playlist in a video's clothing must not make FFmpeg fetch anything.
        with av.open(str(path.resolve()), options={"protocol_whitelist": "file"}, **_ANY_TAGS) as file:
            if not file.streams.video:
                raise InputError(f"{path}: has no video stream")
            yield file
    except av.FFmpegError as error:
        raise InputError(f"{path}: not a readable video ({error.strerror}); it may be cut short or damaged") from error


@cache
def _light(transfer: int) -> np.ndarray:
    """For each 10-bit value, linear light in which white paper is 1 (ITU-R BT.2100 and BT.2408)."""
    signal = np.linspace(0, 1, 1024)
    if transfer == _PQ:
        power = signal ** (1 / 78.84375)
        nits = 10000 * ((power - 0.8359375).clip(0) / (18.8515625 - 18.6875 * power)) ** (1 / 0.1593017578125)
    else:
        scene = np.where(signal < 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        nits = 1000 * scene**1.2
    return (nits / 203).astype(np.float32)


def _tone_mapped(frame: av.VideoFrame, width: int, height: int) -> Image:
    light = _light(frame.color_trc)[
        frame.to_ndarray(format="rgb48le", width=width, height=height).astype(np.uint16) >> 6
    ]
    light = cv2.transform(light, _BT709_FROM_BT2020).clip(0)
    return cv2.convertScaleAbs(cv2.pow(light / cv2.sqrt(1 + light * light), 1 / 2.2), alpha=255)


class _Converter:
    """Of one video's frames. Setting up takes as long as converting, so it is done once."""

    def __init__(self, pixel_aspect: float) -> None:
        self._aspect, self._scaler, self._colourer = pixel_aspect, VideoReformatter(), VideoReformatter()

    def picture(self, frame: av.VideoFrame, scale: float) -> Image:
        width, height = shrunk_size((frame.width * self._aspect, frame.height), scale)
        if frame.color_trc in (_PQ, _HLG):
            image = _tone_mapped(frame, width, height)
        else:
            sized = self._scaler.reformat(frame, width, height, interpolation="AREA") if scale < 1 else frame
            image = self._colourer.reformat(sized, width, height, "rgb24").to_ndarray()
        return np.ascontiguousarray(np.rot90(image, round(frame.rotation / 90)))


def video_frames(path: Path) -> Iterator[Frame]:
    """Ends early where a file is damaged, so that what comes before can be used."""
    with opened(path) as file:
        stream = file.streams.video[0]
        stream.codec_context.thread_count = torch.get_num_threads()  # This view's share of the cores.
        period, aspect = 1 / float(stream.average_rate or ASSUMED_FRAME_RATE), float(stream.sample_aspect_ratio or 1)
        start, last, converter = None, -period, _Converter(aspect)
        try:
            for frame in file.decode(stream):
                start = (frame.time or 0.0) if start is None else start
                stamped = frame.time is not None and frame.time - start > last
                last = frame.time - start if stamped else last + period
                yield Frame(last, partial(converter.picture, frame))
        except av.FFmpegError:
            if start is None:
                raise
