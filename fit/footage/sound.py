"""The moments at which a video's sound gets louder. Unlike the waveform, they are the same all over a room."""

from contextlib import suppress

import av
import numpy as np
from jaxtyping import Float
from scipy import ndimage

from fit.footage.video import opened
from fit.footage.views import View

ONSET_RATE = 500
_HOP = 16  # samples


def onsets(view: View) -> Float[np.ndarray, " moments"] | None:
    """`ONSET_RATE` a second, from the first frame on. None without sound."""
    if view.images:
        return None
    powers, waiting, start = [], np.zeros(1, np.float32), None
    with opened(view.path) as file, suppress(av.FFmpegError):
        first_frame = float((file.streams.video[0].start_time or 0) * (file.streams.video[0].time_base or 0))
        resampler = av.AudioResampler("flt", "mono", ONSET_RATE * _HOP)
        for frame in file.decode(audio=0) if file.streams.audio else ():
            start = (frame.time or 0.0) - first_frame if start is None else start
            waiting = np.concatenate([waiting, *(part.to_ndarray()[0] for part in resampler.resample(frame))])
            whole = (len(waiting) - 1) // _HOP * _HOP
            # Differences take out hum and wind.
            powers.append(np.square(np.diff(waiting[: whole + 1])).reshape(-1, _HOP).mean(1))
            waiting = waiting[whole:]
    power = np.nan_to_num(np.concatenate([[0.0], *powers])[1:], posinf=0)
    if start is None or len(power) < ONSET_RATE / 2 or power.max() < 1e-9:
        return None
    level = np.log(ndimage.uniform_filter1d(power, 3) + 0.1 * power.mean())
    rises = (level - ndimage.uniform_filter1d(level, 15, origin=7)).clip(0)
    shift = round(start * ONSET_RATE)
    return np.pad(rises, (max(shift, 0), 0))[max(-shift, 0) :]
