"""The time and the peak memory of `fit` on a take ten times as long as another, as ratios.

  python benchmarks/length.py VIDEOS --out DIR [--frames N] [--cameras N]

Both takes are the given footage, played forward and backward for as long as is needed.
"""

import argparse
import shutil
import sys
from itertools import cycle, islice
from pathlib import Path

from processes import measured

from fit.inputs.footage.views import open_views
from soma.errors import reported
from soma.formats.video_writer import write_video


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("videos", type=Path, metavar="VIDEOS")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    parser.add_argument("--frames", type=int, default=128, help="of the short take (default: one full window)")
    parser.add_argument("--cameras", type=int, default=2)
    options, costs = parser.parse_args(), []
    for frames in (options.frames, 10 * options.frames):
        folder = options.out / f"take_{frames}"
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "videos").mkdir(parents=True)
        for view in open_views(options.videos)[: options.cameras]:
            images = [frame.image for frame in islice(view.frames(), options.frames)]
            looped = enumerate(islice(cycle(images + images[-2:0:-1]), frames))
            timed = ((number / view.frame_rate, image) for number, image in looped)
            write_video(folder / "videos" / f"{view.name}.mp4", timed, view.frame_rate)
        costs.append(cost := measured([sys.executable, "-m", "fit", folder / "videos", "-o", folder / "out"]))
        print(f"{frames} frames: {cost}", flush=True)
    short, long = costs
    print(
        f"Ten times the length takes {long.seconds / short.seconds:.1f} times the time, "
        f"{long.processor_seconds / short.processor_seconds:.1f} times the processor time "
        f"and {long.gigabytes / short.gigabytes:.2f} times the memory"
    )


if __name__ == "__main__":
    with reported():
        main()
