"""Writes H.264 video."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from soma.formats.images import Image
from soma.runtime.storage import atomic

_TICK = Fraction(1, 90000)
_NO_LOOK_AHEAD = {"rc-lookahead": "0", "bf": "0"}


def _encode(path: Path, frames: Iterable[tuple[float, Image]], frame_rate: float, options: dict[str, str]) -> None:
    # Absolute, since FFmpeg takes what comes before a colon in a relative path for a protocol.
    with av.open(str(path.absolute()), "w") as container:
        rate = Fraction(frame_rate).limit_denominator(1001)
        stream = container.add_stream("libx264", rate, options)
        stream.codec_context.time_base = _TICK
        for number, (seconds, image) in enumerate(frames):
            even = cv2.copyMakeBorder(image, 0, image.shape[0] % 2, 0, image.shape[1] % 2, cv2.BORDER_REPLICATE)
            if number == 0:
                stream.codec_context.height, stream.codec_context.width = even.shape[:2]
            planes = cv2.cvtColor(even, cv2.COLOR_RGB2YUV_I420)  # Five times as fast as FFmpeg's conversion.
            frame = av.VideoFrame.from_ndarray(np.asarray(planes, np.uint8), format="yuv420p")
            frame.pts = round(seconds / _TICK)
            frame.time_base = _TICK
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def write_video(
    path: Path, frames: Iterable[tuple[float, Image]], frame_rate: float, crf: int = 23, look_ahead: bool = True
) -> None:
    """`frames` are pairs of a time in seconds and an image. An odd side gains a pixel, as H.264 needs.

    Without `look_ahead` it takes a third of the memory, and the file is up to twice as large.
    Whatever keeps FFmpeg from writing the file raises `OSError`.
    """
    options = {"crf": str(crf), "preset": "veryfast"} | ({} if look_ahead else _NO_LOOK_AHEAD)
    with atomic(path) as scratch:
        try:
            _encode(scratch, frames, frame_rate, options)
        except av.FFmpegError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error
