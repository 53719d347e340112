"""Plays a camera's video files as one row of frames, with their real times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import av
import torch

from fit.inputs.footage.clips import Clip
from fit.inputs.footage.clock import Clock
from fit.inputs.footage.containers import decoded, opened
from fit.inputs.footage.pictures import Converter, progressive
from soma.formats.images import Image


@dataclass
class Frame:
    """One frame of a view, whose picture is converted only when it is asked for."""

    seconds: float  # From the view's first frame.
    shrunk: Callable[[float], Image]  # Gives the picture, scaled by about this factor.

    @cached_property
    def image(self) -> Image:
        return self.shrunk(1.0)


def _stamped_as_decoded(frame: av.VideoFrame) -> av.VideoFrame:
    """AVI has no times of showing, and FFmpeg's guesses at them come out of order. Those of decoding do not."""
    frame.pts = frame.dts
    return frame


def clip_frames(clip: Clip) -> Iterator[Frame]:
    """At the times at which a player shows them."""
    with opened(clip.path) as (file, stream):
        codec = stream.codec_context
        codec.thread_count = torch.get_num_threads()  # This view's share of the cores.
        clock = Clock(1 / clip.frame_rate, clip.longest_gap)
        converter = Converter(clip.pixel_aspect, clip.orientation)
        frames = decoded(file, stream)
        if file.format.name == "avi" and codec.has_b_frames and codec.name != "mpeg4":
            frames = map(_stamped_as_decoded, frames)
        field_order = getattr(codec, "field_order", 0)  # PyAV 17 does not give it.
        for frame in progressive(frames, field_order):
            yield Frame(clock.tick(frame.time), partial(converter.picture, frame))


def video_frames(clips: Sequence[Clip], time_scale: float) -> Iterator[Frame]:
    """Each clip starts where the last ends. `time_scale` is the real seconds in a second of playing."""
    start = 0.0
    for clip in clips:
        end = start + clip.seconds
        for frame in clip_frames(clip):
            yield Frame((start + frame.seconds) * time_scale, frame.shrunk)
            end = max(end, start + frame.seconds + 1 / clip.frame_rate)
        start = end
