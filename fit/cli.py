"""The `fit` command."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from soma.errors import InputError, reported


def add_weights_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weights", type=Path, metavar="DIR", help="weights from `python -m train`")


def _between(kind: Callable[[str], float], low: float, high: float, meaning: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text} is not {meaning}, from {low:g} to {high:g}")

    return parse


def _people(text: str) -> float | None:
    return None if text == "all" else _between(int, 1, 12, "all or a number of people")(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fit", description="Capture a person's motion from ordinary videos.")
    add = parser.add_argument
    add(
        "videos",
        type=Path,
        metavar="VIDEOS",
        help="a folder with a video or a folder of frames for each camera; one video or image; or a folder of takes",
    )
    add("-o", "--out", type=Path, default=Path("out"), help="the folder for the results (default: out)")
    add("--calibration", type=Path, metavar="FILE", help="known cameras, from fit or from another tool")
    add(
        "--height",
        type=_between(float, 0.8, 2.4, "a height in metres"),
        metavar="METRES",
        help="the person's height, which sets the scale",
    )
    add("--people", type=_people, default=1, metavar="N|all", help="how many to follow (default: 1)")
    add("--part", choices=["body", "face", "hand"], default="body", help="fit a close-up of a face or of one hand")
    add(
        "--frame-rate",
        type=_between(float, 0.01, 2000, "a frame rate"),
        metavar="RATE",
        help="of folders of frames (default: 30)",
    )
    add_weights_option(parser)
    add("--preview", action="store_true", help="skip the optimiser, and use the networks' pose")
    add("--every-frame", action="store_true", help="look at every frame, even where the motion is slow")
    add("--cluster", metavar="HOST:PORT", help="fit the takes on this Ray cluster")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    settings = vars(_parser().parse_args(arguments))
    with reported():
        # Late, so that --help need not wait for torch.
        from fit.batch import fit_takes, takes_in
        from fit.output.words import summary_lines
        from fit.pipeline import Options, fit_take
        from soma.runtime import tune_process

        cluster, options = settings.pop("cluster"), Options(**settings)
        if not (takes := takes_in(options.videos, options.out)) and not cluster:
            tune_process()
            result = fit_take(options)
            for warning in result.warnings:
                print(f"warning: {warning}", file=sys.stderr)
            print(*summary_lines(result, options.out), sep="\n")
            return
        failed, takes = [], takes or [options.videos]
        for take, warnings, error in fit_takes(options, takes, cluster):
            for line in [f"error: {error}"] if error else (f"warning: {take.name}: {one}" for one in warnings):
                print(line, file=sys.stderr)
            print(f"{take.name}: {'failed' if error else 'fitted'}", flush=True)
            failed += [take.name] * bool(error)
        print(f"Fitted {len(takes) - len(failed)} of {len(takes)} takes. Results are in {options.out}")
        if failed:
            raise InputError(f"{options.videos}: these takes failed: {', '.join(failed)}")
