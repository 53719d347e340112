"""Counts a video's packets without decoding them, and sets them against what its header promises."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import av
from av.container import InputContainer

from fit.inputs.footage.containers import opened, packets
from fit.inputs.footage.limits import check_length
from fit.settings import SETTINGS

_SKIPPED_FRAME_BYTES = 8  # MPEG-4 part 2 marks a frame that repeats the last with a packet that decodes to nothing.
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")  # The file's size lies 40 bytes after this.


@dataclass
class PacketCensus:
    """What a file's packets show without being decoded."""

    # The video's timestamps. A new run starts wherever they go back.
    runs: list[list[float]] = field(default_factory=lambda: [[]])
    count: int = 0  # Of the video's packets.
    video_end: float = 0.0
    file_end: float = 0.0  # Of the stream that lasts longest.

    @property
    def all_stamped(self) -> bool:
        """Some MPEG streams stamp only a part of their packets."""
        return sum(map(len, self.runs)) == self.count

    def timestamps(self, first: float | None) -> list[float]:
        """In the order of showing. A stream may begin with frames that lack their key frame, and are never shown."""
        if first is None:
            return []
        shown = [stamp for stamp in sorted(self.runs[0]) if stamp >= first]
        return shown + [stamp for run in self.runs[1:] for stamp in sorted(run)]


def count_packets(path: Path) -> PacketCensus:
    census = PacketCensus()
    last_decoded = None
    with opened(path) as (file, stream):
        codec = stream.codec_context
        least_bytes = _SKIPPED_FRAME_BYTES if codec.name == "mpeg4" and not codec.has_b_frames else 0
        for packet in packets(file):
            ticks = packet.dts if packet.pts is None else packet.pts
            end = float(((ticks or 0) + (packet.duration or 0)) * (packet.time_base or 0))
            census.file_end = max(census.file_end, end)
            if packet.stream_index != stream.index or packet.is_discard:  # An edit list discards what it trims.
                continue
            census.video_end = max(census.video_end, end)
            if packet.size <= least_bytes:
                continue
            census.count += 1
            check_length(path, census.count // 2)  # A packet may be one field.
            if packet.dts is not None:
                if last_decoded is not None and packet.dts < last_decoded:
                    census.runs.append([])
                last_decoded = packet.dts
            if ticks is not None:
                census.runs[-1].append(float(ticks * packet.time_base))
    return census


def _avi_is_whole(path: Path) -> bool:
    """An AVI file is a row of RIFF chunks, each of which states its length."""
    position = 0
    with path.open("rb") as file:
        while (header := file.read(8)).startswith(b"RIFF"):
            position += 8 + int.from_bytes(header[4:], "little")
            file.seek(position + position % 2)
    return position <= path.stat().st_size


def _asf_stated_bytes(path: Path) -> int:
    with path.open("rb") as file:
        _, _, properties = file.read(2**16).partition(_ASF_FILE_PROPERTIES)
    return int.from_bytes(properties[24:32], "little")


def _seconds_lost(file: InputContainer, stream: av.VideoStream, census: PacketCensus) -> float:
    """By the file's length, which is that of its longest stream, and by the video's own if a tag gives it."""
    if census.file_end - census.video_end > SETTINGS.inputs.trailing_sound_seconds:
        return 0.0
    lost = (file.duration or 0) / av.time_base - census.file_end
    if tag := re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", stream.metadata.get("DURATION", "")):
        hours, minutes, seconds = map(float, tag.groups())
        return min(lost, 3600 * hours + 60 * minutes + seconds - census.video_end)
    return lost


def lost_at_the_end(
    path: Path, file: InputContainer, stream: av.VideoStream, census: PacketCensus, frame_rate: float
) -> int:
    """The frames that the file promises, and ends before. An MPEG stream promises none."""
    kind = file.format.name.split(",")[0]
    lost = 0.0
    if kind == "mov":
        shown = [entry for entry in stream.index_entries if not entry.is_discard and entry.size > _SKIPPED_FRAME_BYTES]
        lost = len(shown) - census.count
    elif kind == "avi" and stream.frames <= 2 * SETTINGS.inputs.most_frames and not _avi_is_whole(path):
        lost = (float(stream.frames * (stream.time_base or 0)) - census.video_end) * frame_rate
    elif kind == "asf":  # FFmpeg ignores the length of one that is cut short.
        lost = census.count * (_asf_stated_bytes(path) / path.stat().st_size - 1)
    elif kind in ("matroska", "flv", "mxf"):
        lost = _seconds_lost(file, stream, census) * frame_rate
        if lost <= SETTINGS.inputs.stated_length_slack_frames:
            return 0
    return max(0, round(lost))
