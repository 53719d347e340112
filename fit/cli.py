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


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="fit", description="Capture a person's motion from uncalibrated videos.")
    parser.add_argument(
        "videos",
        type=Path,
        metavar="VIDEOS",
        help="a folder with one video or one folder of frames a camera, or one video or image",
    )
    parser.add_argument("-o", "--out", type=Path, default=Path("out"), help="the folder for the results (default: out)")
    add_weights_option(parser)
    options = parser.parse_args(arguments)

    with reported():
        # Late, so that --help need not wait for torch.
        from fit.pipeline import OVERLAY_FILE, fit_take
        from soma.runtime import tune_process

        tune_process()
        result = fit_take(options.videos, options.out, options.weights)
    for camera, error in zip(result.cameras, result.errors_px, strict=True):
        print(f"{camera.name}: focal length {camera.matrix[0, 0]:.0f} px, median landmark error {error:.1f} px")
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Fitted {len(result.motion.timestamps)} frame(s). Sizes are estimated from the body's shape, not measured.")
    print(f"Results are in {options.out}; watch {options.out / OVERLAY_FILE}")
