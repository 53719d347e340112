"""`fit` as a whole process beside MediaPipe Holistic and triangulation, on the same videos in one run.

  python benchmarks/speed.py VIDEOS [CALIBRATION] --out DIR [--score COMMAND] [--rounds N]
  python benchmarks/speed.py VIDEOS --out DIR --cameras 2 4 8 16

Only the baseline gets the calibration, and without one it is Holistic alone. It is installed into DIR, with uv. COMMAND
is run with each result's folder as its last argument, to print its accuracy. With --cameras, the videos are repeated up
to each count, with no baseline.
"""

import argparse
import shlex
import shutil
import statistics
import subprocess
import sys
from itertools import cycle, islice
from pathlib import Path

from processes import Cost, measured, mediapipe_python

_HERE = Path(__file__).parent


def _baseline(options: argparse.Namespace) -> Cost:
    python = mediapipe_python(options.out)
    # Untimed: its first import compiles its modules, and lists the machine's fonts.
    subprocess.run([python, "-c", "import mediapipe"], check=True)
    calibration = [options.calibration] if options.calibration else []
    return measured([python, _HERE / "baseline.py", options.videos, options.out / "baseline", *calibration])


def _fit(videos: Path, out: Path, *flags: str) -> Cost:
    shutil.rmtree(out, ignore_errors=True)  # Or its landmarks would be reused.
    return measured([sys.executable, _HERE / "stages.py", videos, "-o", out, *flags])


def _beside_the_baseline(options: argparse.Namespace) -> None:
    """By turns, since a machine's pace drifts."""
    rounds = []
    for _ in range(options.rounds):
        rounds.append(costs := {"baseline": _baseline(options)})
        for name, flags in (("full", ()), ("preview", ["--preview"])):
            costs[name] = _fit(options.videos, options.out / name, *flags)
    for name in rounds[0]:
        ratios = [costs[name].seconds / costs["baseline"].seconds for costs in rounds]
        middle, spread = statistics.median_high(ratios), f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(
            f"{name}: {middle:.2f} times the baseline's time ({spread}); {rounds[ratios.index(middle)][name]}",
            flush=True,
        )
        if options.score and (options.out / name).exists():
            subprocess.run([*shlex.split(options.score), options.out / name], check=True)


def _by_cameras(options: argparse.Namespace) -> None:
    costs = {}
    for count in options.cameras:
        shutil.rmtree(videos := options.out / f"videos_{count}", ignore_errors=True)
        videos.mkdir()
        for number, path in enumerate(islice(cycle(sorted(options.videos.glob("[!.]*"))), count)):
            shutil.copy(path, videos / f"cam{number}{path.suffix}")
        costs[count] = cost = _fit(videos, options.out / f"cameras_{count}")
        ratio = cost.seconds / costs[options.cameras[0]].seconds
        print(f"{count} cameras: {ratio:.2f} times the time of {options.cameras[0]}; {cost}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("videos", type=Path, metavar="VIDEOS")
    parser.add_argument("calibration", type=Path, nargs="?", metavar="CALIBRATION")
    parser.add_argument("--out", type=Path, metavar="DIR", required=True)
    parser.add_argument("--score", metavar="COMMAND")
    parser.add_argument("--rounds", type=int, default=3, metavar="N", help="of which the median is given")
    parser.add_argument("--cameras", type=int, nargs="+", metavar="N")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    (_by_cameras if options.cameras else _beside_the_baseline)(options)


if __name__ == "__main__":
    main()
