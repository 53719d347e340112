"""What one video file holds. Headers are often wrong about frames and rates, so its packets are counted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path

import av
import numpy as np

from fit.inputs.footage.clock import Clock, longest_gap
from fit.inputs.footage.containers import decoded, opened
from fit.inputs.footage.limits import check_pixel_aspect, check_size
from fit.inputs.footage.packets import count_packets, lost_at_the_end
from fit.inputs.footage.pictures import Orientation
from fit.settings import SETTINGS
from soma.errors import InputError

_ANDROID_RATE_TAG = "com.android.capture.fps"
_FRAMES_TRIED = 4  # So many are decoded, to see what the pictures are like.


@dataclass(frozen=True)
class Jump:
    """A step in a video's timestamps, just before a frame."""

    frame: int
    seconds: float
    kept: bool  # As a gap. Or else it is closed up.


@dataclass(frozen=True)
class Clip:
    """One video file. Its times and its rate are those at which a player shows it."""

    path: Path
    codec: str
    stored_size: tuple[int, int]
    pixel_aspect: float
    orientation: Orientation
    frame_count: int  # With those that it has lost.
    frame_rate: float
    seconds: float  # Up to the end of the last of those frames.
    first_timestamp: float | None  # None if its frames have none.
    jumps: tuple[Jump, ...]
    longest_gap: float
    capture_rate: float | None  # Of slow motion or a time lapse, by its tag.
    created: datetime | None


def _frame_rate(timestamps: Sequence[float], stream: av.VideoStream) -> float:
    """The rate between the gaps. The header's figure is taken if it agrees, since timestamps are rounded."""
    settings = SETTINGS.inputs
    stated = [float(rate) for rate in (stream.average_rate, stream.guessed_rate) if rate]
    steps = np.diff(timestamps)
    steps = steps[steps > 0]
    if not len(steps):
        return stated[0] if stated else settings.assumed_frames_a_second
    median = np.quantile(steps, 0.5, method="lower")
    measured = 1 / float(steps[steps < settings.longest_regular_step_periods * median].mean())
    agreeing = (rate for rate in stated if abs(rate / measured - 1) < settings.stated_rate_tolerance_ratio)
    return next(agreeing, measured)


def _jumps(timestamps: Sequence[float], times: Sequence[float], period: float, longest: float) -> tuple[Jump, ...]:
    notable = max(SETTINGS.inputs.notable_gap_seconds, SETTINGS.inputs.notable_gap_frames * period)
    jumps = []
    for frame, (before, after) in enumerate(pairwise(timestamps), 1):
        step = after - before
        if step > notable or step < -period / 2:
            jumps.append(Jump(frame, step, kept=notable < times[frame] - times[frame - 1] <= longest))
    return tuple(jumps)


def _ever_plays_at(frame_rate: float, timestamps: Sequence[float]) -> bool:
    """Whether more than a stray few frames follow each other at about this rate."""
    steps = np.diff(timestamps)
    at_the_rate = (steps > 0) & (steps < SETTINGS.inputs.full_rate_step_periods / frame_rate)
    return bool(np.count_nonzero(at_the_rate) > SETTINGS.inputs.stray_full_rate_fraction * len(steps))


def _capture_rate(tags: Mapping[str, str], frame_rate: float, timestamps: Sequence[float]) -> float | None:
    """Android tags ordinary videos too, with the rate that was asked for. In dim light they fall short of it."""
    try:
        tagged = float(tags[_ANDROID_RATE_TAG])
    except (KeyError, ValueError):
        return None
    settings = SETTINGS.inputs
    is_slow_motion = (
        settings.slow_motion_least_frames_a_second <= tagged <= settings.slow_motion_most_frames_a_second
        and tagged > settings.least_retiming_ratio * frame_rate
        and not _ever_plays_at(tagged, timestamps)
    )
    is_time_lapse = (
        settings.time_lapse_least_frames_a_second <= tagged <= settings.time_lapse_most_frames_a_second
        and tagged <= frame_rate / settings.least_retiming_ratio
    )
    return tagged if is_slow_motion or is_time_lapse else None


def _created(tags: Mapping[str, str]) -> datetime | None:
    with suppress(KeyError, ValueError):
        moment = datetime.fromisoformat(tags["creation_time"])
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None


def _is_about_double(ratio: float) -> bool:
    return abs(ratio - 2) < SETTINGS.inputs.fields_a_frame_tolerance


def read_clip(path: Path) -> Clip:
    with opened(path) as (file, stream):
        pixel_aspect = float(stream.sample_aspect_ratio or 1)
        check_size(path, stream.codec_context.width, stream.codec_context.height)
        check_pixel_aspect(path, pixel_aspect)
        tried = list(islice(decoded(file, stream), _FRAMES_TRIED))
        if not tried:
            raise InputError(f"{path}: has no frames that can be decoded; it may be cut short or damaged")
        first = tried[0]
        census = count_packets(path)
        timestamps = census.timestamps(first.time)
        rate = _frame_rate(timestamps, stream)
        count = len(timestamps) if timestamps and census.all_stamped else census.count
        lost = lost_at_the_end(path, file, stream, census, rate)
        if first.interlaced_frame and timestamps:  # Camcorders put each field in a packet of its own.
            shown_rate = _frame_rate([frame.time for frame in tried if frame.time is not None], stream)
            half_are_stamped = not census.all_stamped and _is_about_double(count / len(timestamps))
            if _is_about_double(rate / shown_rate) or half_are_stamped:
                count //= 2
                lost //= 2
                rate = shown_rate

        period = 1 / rate
        longest = longest_gap(count, period)
        clock = Clock(period, longest)
        times = [clock.tick(stamp) for stamp in timestamps]
        tags = {key.lower(): value for key, value in (stream.metadata | file.metadata).items()}
        return Clip(
            path,
            codec=stream.codec_context.name,
            stored_size=(first.width, first.height),
            pixel_aspect=pixel_aspect,
            orientation=Orientation.of(first),
            frame_count=count + lost,
            frame_rate=rate,
            seconds=(times[-1] + period if times else count * period) + lost * period,
            first_timestamp=first.time,
            jumps=_jumps(timestamps, times, period, longest),
            longest_gap=longest,
            capture_rate=_capture_rate(tags, rate, timestamps),
            created=_created(tags),
        )
