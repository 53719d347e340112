"""A spoiled copy of four synchronised videos, as a mix of phones would have filmed them.

  python benchmarks/spoil.py VIDEOS --out DIR

It prints the `time_offset` that `fit` should find for each.
"""

import argparse
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import numpy as np

from fit.inputs.footage.views import View, open_views
from soma.errors import InputError, reported
from soma.formats.video_writer import write_video

_QUALITY = 18  # x264's rate factor


@dataclass(frozen=True)
class Spoiling:
    """With `quarters`, the pictures are stored turned, and a tag turns them back."""

    quarters: int = 0
    step: int = 1
    scale: float = 1.0
    late_frames: int = 0


_SPOILINGS = (Spoiling(quarters=1), Spoiling(step=2), Spoiling(scale=0.5, late_frames=20), Spoiling(late_frames=13))


def _spoil(view: View, how: Spoiling, path: Path) -> None:
    frames, untagged = islice(view.frames(), how.late_frames, None, how.step), path.with_name(f".{path.name}")
    rate = view.frame_rate / how.step
    pictures = (np.ascontiguousarray(np.rot90(frame.shrunk(how.scale), -how.quarters)) for frame in frames)
    write_video(untagged, ((number / rate, one) for number, one in enumerate(pictures)), rate, _QUALITY)
    with av.open(str(untagged)) as source, av.open(str(path), "w") as copy:
        stream = copy.add_stream_from_template(source.streams.video[0])
        stream.set_display_rotation(90 * how.quarters)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                copy.mux(packet)
    untagged.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("videos", type=Path, metavar="VIDEOS")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    options = parser.parse_args()
    if len(views := open_views(options.videos)) != len(_SPOILINGS):
        raise InputError(f"{options.videos}: holds {len(views)} cameras, and this needs {len(_SPOILINGS)}")
    if any(view.path.resolve().parent == options.out.resolve() for view in views):
        raise InputError(f"{options.out}: holds the videos, which the copies would replace; choose another --out")
    options.out.mkdir(parents=True, exist_ok=True)
    for view, how in zip(views, _SPOILINGS, strict=True):
        _spoil(view, how, options.out / f"{view.name}.mp4")
        print(f"{view.name}: {how.late_frames / view.frame_rate:.3f} s")


if __name__ == "__main__":
    with reported():
        main()
