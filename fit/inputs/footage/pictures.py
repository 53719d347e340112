"""Makes a decoded frame into the picture that a player shows: progressive, upright, square-pixelled and sRGB."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain, groupby
from typing import NamedTuple

import av
import av.filter
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter
from jaxtyping import UInt8

from soma.formats.images import Image

# Transfer functions, as ITU-T H.273 numbers them.
_PQ = 16
_HLG = 18
_PAPER_WHITE_NITS = 203
_BT709_FROM_BT2020 = np.array([[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]])
_FIRST_FIELD = {2: "tff", 3: "bff", 4: "tff", 5: "bff"}  # By FFmpeg's AVFieldOrder.


def shrunk_size(size: tuple[float, float], scale: float) -> tuple[int, int]:
    """The size of a video's frames at this scale."""
    step = 2 if scale < 1 else 1  # Even sides convert faster.
    width, height = (step * max(1, round(scale * side / step)) for side in size)
    return width, height


@dataclass(frozen=True)
class Orientation:
    """One of the eight ways to rotate and mirror a picture. The axes are swapped first."""

    swap_axes: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Orientation":
        """The nearest to its display matrix, which takes (x, y) to (a x + c y, b x + d y)."""
        try:
            matrix = frame.side_data.get("DISPLAYMATRIX")
        except ValueError:  # PyAV 17 lists no side data once it meets a kind that is new to it.
            angle = np.radians(frame.rotation)
            a, b, c, d = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
        else:
            if matrix is None:
                return cls()
            a, b, c, d = np.frombuffer(bytes(matrix), np.int32)[[0, 1, 3, 4]].astype(float)
        if abs(b) + abs(c) > abs(a) + abs(d):
            return cls(swap_axes=True, flip_x=bool(c < 0), flip_y=bool(b < 0))
        return cls(swap_axes=False, flip_x=bool(a < 0), flip_y=bool(d < 0))

    def applied(self, image: UInt8[np.ndarray, "rows columns 3"]) -> Image:
        if self.swap_axes:
            image = image.swapaxes(0, 1)
        if self.flip_x:
            image = image[:, ::-1]
        if self.flip_y:
            image = image[::-1]
        return np.ascontiguousarray(image)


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
    return (nits / _PAPER_WHITE_NITS).astype(np.float32)


def _tone_mapped(frame: av.VideoFrame, width: int, height: int) -> Image:
    ten_bits = frame.to_ndarray(format="rgb48le", width=width, height=height).astype(np.uint16) >> 6
    light = cv2.transform(_light(frame.color_trc)[ten_bits], _BT709_FROM_BT2020).clip(0)
    return cv2.convertScaleAbs(cv2.pow(light / cv2.sqrt(1 + light * light), 1 / 2.2), alpha=255)


class Converter:
    """Makes one video's frames into pictures. Setting up takes as long as converting, so it is done once."""

    def __init__(self, pixel_aspect: float, orientation: Orientation) -> None:
        self._aspect = pixel_aspect
        self._orientation = orientation
        self._scaler = VideoReformatter()
        self._colourer = VideoReformatter()

    def picture(self, frame: av.VideoFrame, scale: float) -> Image:
        width, height = shrunk_size((frame.width * self._aspect, frame.height), scale)
        if frame.color_trc in (_PQ, _HLG):
            image = _tone_mapped(frame, width, height)
        else:
            sized = self._scaler.reformat(frame, width, height, interpolation="AREA") if scale < 1 else frame
            image = np.asarray(self._colourer.reformat(sized, width, height, "rgb24").to_ndarray(), np.uint8)
        return self._orientation.applied(image)


def _deinterlaced(frames: Iterator[av.VideoFrame], parity: str) -> Iterator[av.VideoFrame]:
    """Each shows the moment of its first field. All must have one size and format."""
    first = next(frames)
    graph = av.filter.Graph()
    source = graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=first.time_base)
    bwdif = graph.add("bwdif", f"mode=send_frame:parity={parity}:deint=all")
    graph.link_nodes(source, bwdif, graph.add("buffersink")).configure()
    waiting: deque[av.VideoFrame] = deque()  # The filter looks a frame ahead, and changes the timestamps.
    for frame in chain([first], frames, [None]):
        if frame is not None:
            waiting.append(frame)
        graph.vpush(frame)
        with suppress(av.BlockingIOError, av.EOFError):
            while waiting:
                made = graph.vpull()
                original = waiting.popleft()
                made.pts = original.pts
                made.time_base = original.time_base
                yield made


class _FrameKind(NamedTuple):
    """What the frames that go through one filter must have in common."""

    marked_interlaced: bool
    width: int
    height: int
    pixel_format: str

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "_FrameKind":
        return cls(bool(frame.interlaced_frame), frame.width, frame.height, frame.format.name)


def progressive(frames: Iterable[av.VideoFrame], field_order: int) -> Iterator[av.VideoFrame]:
    """One for each of `frames`. `field_order` is the stream's, since some codecs do not mark their frames."""
    for kind, run in groupby(frames, _FrameKind.of):
        if kind.marked_interlaced:
            field_order = 0  # This codec does mark them.
            yield from _deinterlaced(run, "auto")
        elif field_order in _FIRST_FIELD:
            yield from _deinterlaced(run, _FIRST_FIELD[field_order])
        else:
            yield from run
