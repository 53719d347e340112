"""Runs `fit` with the given arguments, and then prints each stage's share of the time."""

import sys
import time
from collections.abc import Callable
from typing import Any

from fit import cli
from fit.process import loading_libraries

_STAGES = {
    "Observer.observe": "networks",
    "match_views": "solver",
    "calibrate": "solver",
    "capture": "solver",
    "write_overlay": "overlay",
    "write_exports": "exports",
}


def main() -> None:
    start, seconds = time.perf_counter(), dict.fromkeys(_STAGES.values(), 0.0)
    with loading_libraries():  # Late, so that loading is timed too.
        from fit import pipeline

    def timed(function: Callable[..., Any], stage: str) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            began, result = time.perf_counter(), function(*arguments)
            seconds[stage] += time.perf_counter() - began
            return result

        return run

    for name, stage in _STAGES.items():
        class_name, _, function = name.rpartition(".")
        owner = getattr(pipeline, class_name) if class_name else pipeline
        setattr(owner, function, timed(getattr(owner, function), stage))
    cli.main(sys.argv[1:])
    total = time.perf_counter() - start
    seconds["start-up and the rest"] = total - sum(seconds.values())
    print(", ".join(f"{stage} {own:.1f} s ({own / total:.0%})" for stage, own in seconds.items()))


if __name__ == "__main__":
    main()
