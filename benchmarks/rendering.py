"""The speed of a render as it goes, and whether its memory stays flat.

python benchmarks/rendering.py dataset=body_quick count=5000 out=runs/benchmark [assets=DIR]
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

STRETCHES = 5


def watch(arguments: list[str], out: Path) -> np.ndarray:
    """Rows of seconds, finished images and the gigabytes of all the render's processes, from its first image on."""
    rows, before = [], sum(1 for _ in out.glob("metadata_*"))
    with subprocess.Popen([sys.executable, "-m", "synth.render", *arguments]) as render:
        parent = psutil.Process(render.pid)
        while render.poll() is None:
            done = sum(1 for _ in out.glob("metadata_*")) - before
            try:
                memory = sum(one.memory_info().rss for one in (parent, *parent.children(recursive=True)))
            except psutil.NoSuchProcess:
                continue
            if done > (rows[-1][1] if rows else 0):
                rows.append((time.perf_counter(), done, memory / 2**30))
            time.sleep(5)
    if render.returncode or len(rows) <= 2 * STRETCHES:
        sys.exit("The render failed, or was too short to measure")
    return np.array(rows[:-1])  # In the last row the workers may have gone.


def main(arguments: list[str]) -> None:
    rows = watch(arguments, Path(dict(one.split("=", 1) for one in arguments)["out"]))
    stretches = np.array_split(rows, STRETCHES)
    for stretch in (*stretches, rows):
        (start, first, _), (end, last, _) = stretch[[0, -1]]
        speed, memory = (last - first) / (end - start), stretch[:, 2].max()
        print(f"images {first:.0f} to {last:.0f}: {speed:.2f} a second, at most {memory:.2f} GB")
    first_half, second_half = np.array_split(rows[:, 2], 2)
    print(f"peak memory in the second half / in the first: {second_half.max() / first_half.max():.3f}")


if __name__ == "__main__":
    main(sys.argv[1:])
