"""The moments at which a video's sound gets louder. Unlike the waveform, they are the same all over a room."""

from collections.abc import Iterator
from contextlib import suppress

import av
import numpy as np
from av.container import InputContainer
from jaxtyping import Float
from scipy import ndimage

from fit.inputs.footage.clips import Clip
from fit.inputs.footage.containers import opened, packets
from fit.inputs.footage.views import View
from fit.settings import SETTINGS

ONSET_RATE = 500  # moments a second
_HOP = 16  # samples a moment


def _samples(file: InputContainer, stream: av.AudioStream, clip: Clip) -> Iterator[np.ndarray]:
    """From the clip's first frame on, in pieces. They are NaN where there is no sound."""
    rate = ONSET_RATE * _HOP
    resampler = av.AudioResampler("flt", "mono", rate)
    due = None  # The timestamp at which the sound so far ends.
    early = 0  # The samples from before the first picture that are yet to be dropped.
    for packet in packets(file, stream):
        with suppress(av.FFmpegError, ValueError):  # A packet that is damaged, or in another format than the first.
            for frame in stream.decode(packet):
                expected = (clip.first_timestamp or 0.0) if due is None else due
                timestamp = expected if frame.time is None else frame.time
                gap = timestamp - expected
                is_a_gap = due is None or gap > SETTINGS.inputs.least_sound_gap_seconds
                if due is None and gap < 0:
                    early = round(-gap * rate)
                elif is_a_gap and gap <= clip.longest_gap:
                    yield np.full(round(gap * rate), np.nan, np.float32)
                parts = resampler.resample(frame)
                due = timestamp + frame.samples / frame.sample_rate
                for part in parts:
                    yield part.to_ndarray()[0, early:]
                    early = max(0, early - part.samples)


def _power(clip: Clip) -> Float[np.ndarray, " moments"]:
    """`ONSET_RATE` a second of playing, from the first frame on. NaN where there is no sound."""
    powers = [np.zeros(0, np.float32)]
    waiting = np.zeros(1, np.float32)  # The last sample that was used, and those that do not yet fill a moment.
    with opened(clip.path) as (file, _):
        streams = [stream for stream in file.streams.audio if stream.codec_context is not None]
        if not streams:
            return np.zeros(0)
        for samples in _samples(file, streams[0], clip):
            waiting = np.concatenate([waiting, samples])
            whole = (len(waiting) - 1) // _HOP * _HOP
            # Differences take out hum and wind.
            powers.append(np.square(np.diff(waiting[: whole + 1])).reshape(-1, _HOP).mean(1))
            waiting = waiting[whole:]
    return np.concatenate(powers).astype(float)


def _rescaled(power: Float[np.ndarray, " before"], time_scale: float) -> Float[np.ndarray, " after"]:
    """Each moment is the mean of those that fall into it, or NaN if any is."""
    edges = np.arange(int(len(power) * time_scale) + 1) / time_scale

    def sums(values: np.ndarray) -> np.ndarray:
        return np.diff(np.interp(edges, np.arange(len(values) + 1), np.concatenate([[0], values.cumsum()])))

    heard = np.isfinite(power)
    return np.where(sums(~heard) > 0, np.nan, sums(np.where(heard, power, 0)).clip(0) * time_scale)


def _in_real_time(power: Float[np.ndarray, " before"], clip: Clip, time_scale: float) -> Float[np.ndarray, " after"]:
    """Slow motion slows its sound down too, unless that lasts just as long as the filming did."""
    settings = SETTINGS.inputs
    sound_over_pictures = len(power) / ONSET_RATE / clip.seconds
    is_clearly_retimed = not settings.near_real_least_time_scale < time_scale < settings.near_real_most_time_scale
    lasts_as_filmed = abs(sound_over_pictures / time_scale - 1) < settings.sound_length_tolerance_ratio
    was_left_alone = is_clearly_retimed and lasts_as_filmed
    return power if time_scale == 1 or was_left_alone else _rescaled(power, time_scale)


def onsets(view: View) -> Float[np.ndarray, " moments"] | None:
    """`ONSET_RATE` a second, from the first frame on. None without sound."""
    settings = SETTINGS.inputs
    if view.time_scale > settings.fastest_sounding_time_scale:
        return None
    power = np.zeros(0)
    start = 0.0
    for clip in view.clips:
        before = round(start * view.time_scale * ONSET_RATE)
        power = np.pad(power[:before], (0, max(0, before - len(power))), constant_values=np.nan)
        power = np.concatenate([power, _in_real_time(_power(clip), clip, view.time_scale)])
        start += clip.seconds
    heard = np.isfinite(power)
    if (
        np.count_nonzero(heard) < settings.least_sound_seconds * ONSET_RATE
        or power[heard].max() < settings.silent_power
    ):
        return None
    power = np.where(heard, power, np.median(power[heard]))  # The end of a silence must not pass for a clap.
    smoothed = ndimage.uniform_filter1d(power, settings.onset_smoothing_moments).clip(0)
    level = np.log(smoothed + settings.onset_floor_ratio * power.mean())
    window = settings.onset_memory_moments
    recent_level = ndimage.uniform_filter1d(level, window, origin=(window - 1) // 2)  # It ends at each moment.
    return np.where(heard, (level - recent_level).clip(0), 0)
