"""What one video file holds. Headers are often wrong about frames and rates, so its packets are counted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice, pairwise
from pathlib import Path

import av
import numpy as np

from fit.inputs.footage.clock import ASSUMED_FRAME_RATE, Clock, longest_gap
from fit.inputs.footage.containers import decoded, opened
from fit.inputs.footage.limits import check_pixel_aspect, check_size
from fit.inputs.footage.packets import lost_at_the_end, scan_packets
from fit.inputs.footage.pictures import Orientation
from soma.errors import InputError

_ANDROID_RATE_TAG = "com.android.capture.fps"
_FRAMES_TRIED = 4
_NOTABLE_GAP_SECONDS, _NOTABLE_GAP_FRAMES = 0.5, 5


@dataclass(frozen=True)
class Jump:
    """The timestamps step by `seconds` just before a frame. One that is not `kept` as a gap is closed up."""

    frame: int
    seconds: float
    kept: bool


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
    """That between the gaps. The header's figure is taken if it agrees, since timestamps are rounded."""
    stated = [float(rate) for rate in (stream.average_rate, stream.guessed_rate) if rate]
    steps = np.diff(timestamps)
    if not len(steps := steps[steps > 0]):
        return stated[0] if stated else ASSUMED_FRAME_RATE
    median = np.quantile(steps, 0.5, method="lower")
    measured = 1 / float(steps[steps < 1.75 * median].mean())
    return next((rate for rate in stated if abs(rate / measured - 1) < 0.02), measured)


def _jumps(timestamps: Sequence[float], times: Sequence[float], period: float, longest: float) -> tuple[Jump, ...]:
    notable = max(_NOTABLE_GAP_SECONDS, _NOTABLE_GAP_FRAMES * period)
    steps = (after - before for before, after in pairwise(timestamps))
    return tuple(
        Jump(frame, step, kept=notable < times[frame] - times[frame - 1] <= longest)
        for frame, step in enumerate(steps, 1)
        if step > notable or step < -period / 2
    )


def _capture_rate(tags: Mapping[str, str], frame_rate: float, timestamps: Sequence[float]) -> float | None:
    """Android tags ordinary videos too, with the rate that was asked for. In dim light they fall short of it."""
    try:
        tagged = float(tags[_ANDROID_RATE_TAG])
    except (KeyError, ValueError):
        return None
    if 48 <= tagged <= 8000 and tagged > 1.5 * frame_rate:
        steps = np.diff(timestamps)
        reaches_it = np.count_nonzero((steps > 0) & (steps < 1.2 / tagged)) > 0.02 * len(steps)
        return None if reaches_it else tagged
    return tagged if 0.01 <= tagged <= min(15, frame_rate / 1.5) else None


def _created(tags: Mapping[str, str]) -> datetime | None:
    with suppress(KeyError, ValueError):
        moment = datetime.fromisoformat(tags["creation_time"])
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None


def read_clip(path: Path) -> Clip:
    with opened(path) as (file, stream):
        pixel_aspect = float(stream.sample_aspect_ratio or 1)
        check_size(path, stream.codec_context.width, stream.codec_context.height)
        check_pixel_aspect(path, pixel_aspect)
        if not (tried := list(islice(decoded(file, stream), _FRAMES_TRIED))):
            raise InputError(f"{path}: has no frames that can be decoded; it may be cut short or damaged")
        first, scan = tried[0], scan_packets(path)
        timestamps = scan.timestamps(first.time)
        rate = _frame_rate(timestamps, stream)
        # Some MPEG streams stamp only a part of their packets.
        stamped = sum(map(len, scan.runs)) == scan.count
        count = len(timestamps) if timestamps and stamped else scan.count
        lost = lost_at_the_end(path, file, stream, scan, rate)
        if first.interlaced_frame and timestamps:  # Camcorders put each field in a packet of its own.
            shown_rate = _frame_rate([frame.time for frame in tried if frame.time is not None], stream)
            if abs(rate / shown_rate - 2) < 0.1 or (not stamped and abs(count / len(timestamps) - 2) < 0.1):
                count, lost, rate = count // 2, lost // 2, shown_rate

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
