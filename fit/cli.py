"""The `fit` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from soma.errors import reported


def add_weights_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weights", type=Path, metavar="DIR", help="weights from `python -m train`, in place of the shipped ones"
    )


def _height(text: str) -> float:
    try:
        if 0.8 <= (metres := float(text)) <= 2.4:
            return metres
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is not a height in metres, from 0.8 to 2.4")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="fit", description="Capture a person's motion from ordinary videos.")
    parser.add_argument(
        "videos",
        type=Path,
        metavar="VIDEOS",
        help="a folder with one video or one folder of frames a camera, or one video or image",
    )
    parser.add_argument("-o", "--out", type=Path, default=Path("out"), help="the folder for the results (default: out)")
    parser.add_argument("--calibration", type=Path, metavar="FILE", help="the cameras, as a Pose2Sim TOML file")
    parser.add_argument("--height", type=_height, metavar="METRES", help="the person's height, which sets the scale")
    parser.add_argument(
        "--part", choices=["body", "face", "hand"], default="body", help="fit a close-up of a face or of one hand"
    )
    add_weights_option(parser)
    parser.add_argument("--preview", action="store_true", help="skip the optimiser, and use the networks' pose")
    options = parser.parse_args(arguments)

    with reported():
        # Late, so that --help need not wait for torch.
        from fit.pipeline import OVERLAY_FILE, Options, fit_take
        from soma.runtime import tune_process

        tune_process()
        result = fit_take(Options(**vars(options)))
    for camera, error in zip(result.cameras, result.errors_px, strict=True):
        print(f"{camera.name}: focal length {camera.matrix[0, 0]:.0f} px, median landmark error {error:.1f} px")
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    shown = ", ".join(f"the {part.replace('_', ' ')} in {count}" for part, count in result.sighted.items())
    print(f"Fitted {len(result.motion.timestamps)} frame(s). Seen: {shown}.")
    if options.height is None and (options.calibration is None or len(result.cameras) == 1):
        print("Sizes are estimated from the person's shape; --height measures them.")
    print(f"Results are in {options.out}; watch {options.out / OVERLAY_FILE}")
