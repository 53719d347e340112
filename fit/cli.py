"""The `fit` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from fit.options import EXTRA_FORMATS, Options
from soma.errors import InputError, reported


def add_weights_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weights", type=Path, metavar="DIR", help="weights from `python -m train`")


def _people(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not all or a number")
    return None if text == "all" else int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fit", usage="fit VIDEOS [-o OUT] [options]", description="Capture motion from ordinary videos."
    )
    add = parser.add_argument
    add(
        "videos",
        type=Path,
        metavar="VIDEOS",
        help="a folder with a video or a folder of frames for each camera; one video or image; or a folder of takes",
    )
    add("-o", "--out", type=Path, default=Path("out"), help="the folder for the results (default: out)")
    add("--calibration", type=Path, metavar="FILE", help="known cameras, from fit or from another tool")
    add("--height", type=float, metavar="METRES", help="the person's height, which sets the scale")
    add("--people", type=_people, default=1, metavar="N|all", help="how many to follow (default: 1)")
    add("--part", default="body", metavar="face|hand", help="fit a close-up of a face or of one hand")
    add(
        "--export",
        action="extend",
        type=lambda text: text.split(","),
        default=[],
        metavar="A,B",
        help=f"also write any of {', '.join(EXTRA_FORMATS)}",
    )
    add("--preview", action="store_true", help="skip the optimiser, and use the networks' pose")
    add("--every-frame", action="store_true", help="look at every frame, even of slow motion")
    add("--frame-rate", type=float, metavar="RATE", help="of folders of frames (default: 30)")
    add_weights_option(parser)
    add("--cluster", metavar="HOST:PORT", help="fit the takes on this Ray cluster")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    settings = vars(_parser().parse_args(arguments))
    with reported():
        cluster, settings["export"] = settings.pop("cluster"), tuple(settings["export"])
        options = Options(**settings)
        # Late, so that --help need not wait for torch.
        from fit.batch import fit_takes, takes_in
        from fit.output.words import summary_lines
        from fit.pipeline import fit_take
        from soma.runtime import tune_process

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
