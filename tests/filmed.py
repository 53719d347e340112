"""Small video files, written as cameras write them."""

from fractions import Fraction

import av
import cv2
import numpy as np

from fit.inputs.footage.losses import lost_frames
from fit.inputs.footage.views import open_views

SAMPLE_RATE = 48000
_TICK = Fraction(1, 1000)


def room(seed=0, frames=12, start=0, size=(96, 64)):
    """What a still camera sees as a white block crosses a room. Each seed is another point of view."""
    patches = np.random.default_rng(seed).integers(0, 200, (6, 8, 3), np.uint8)
    images = np.stack([cv2.resize(patches, size)] * frames)
    for number, image in enumerate(images, start):
        image[20:40, number % 80 : number % 80 + 12] = 255
    return images


def claps(seconds, moments):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 0.002, round(seconds * SAMPLE_RATE))
    for moment in moments:
        samples[round(moment * SAMPLE_RATE) :][:2000] += 0.3 * rng.normal(size=2000) * np.exp(-np.arange(2000) / 300)
    return samples


def film(
    path,
    images=None,
    *,
    rate=25,
    times=None,
    codec="libx264",
    container=None,
    container_options=None,
    codec_options=None,
    tags=None,
    sound=None,
    sound_codec="aac",
    prepare=None,
):
    """`prepare` may change the video stream before its first frame."""
    images = room() if images is None else images
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", container, container_options=container_options) as file:
        file.metadata.update(tags or {})
        stream = file.add_stream(codec, rate, codec_options, width=images[0].shape[1], height=images[0].shape[0])
        stream.codec_context.pix_fmt = {"mjpeg": "yuvj420p", "gif": "rgb8"}.get(codec, "yuv420p")
        stream.codec_context.thread_count = 1
        audio = None if sound is None else file.add_stream(sound_codec, SAMPLE_RATE)
        if times is not None:
            stream.codec_context.time_base = _TICK
        if prepare:
            prepare(stream)
        for number, image in enumerate(images):
            frame = av.VideoFrame.from_ndarray(image, format="rgb24")
            frame.pts, frame.time_base = (
                (number, Fraction(1, rate)) if times is None else (round(times[number] / _TICK), _TICK)
            )
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
        if audio:
            frame = av.AudioFrame.from_ndarray(sound[None].astype(np.float32), "flt", "mono")
            frame.sample_rate = SAMPLE_RATE
            frame.pts = 0
            file.mux([*audio.encode(frame), *audio.encode()])
    return path


def times_of(view):
    return np.array([frame.seconds for frame in view.frames()])


def names_in(path):
    return [view.name for view in open_views(path)]


def warnings_of(*views):
    """All that a run would say about the footage."""
    return [*(note for view in views for note in view.notes), *lost_frames(views, [times_of(view) for view in views])]
