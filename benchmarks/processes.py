"""The processes that are compared, and what a whole one costs."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.0f} s, {self.processor_seconds:.0f} s of processor time, at most {self.gigabytes:.2f} GB"
        )


def mediapipe_python(out: Path) -> Path:
    """The baseline's interpreter, which is installed into `out` with uv."""
    if not (python := out / "mediapipe" / "bin" / "python").exists():
        for command in (["venv", python.parents[1]], ["pip", "install", "--python", python, "mediapipe==0.10.14"]):
            subprocess.run([sys.executable, "-m", "uv", *command, "--quiet"], check=True)
    return python


def measured(command: Sequence[str | Path]) -> Cost:
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=sys.stderr).pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9)
