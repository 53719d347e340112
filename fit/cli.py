"""The `fit` command."""

import argparse
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fit.formats import EXTRA_FORMATS
from fit.live.options import LiveOptions
from fit.options import ADDITIONS, GENDERS, LAYOUTS, POSE_PRIORS, Method, Options
from fit.process import loading_libraries
from soma.errors import InputError, reported

_ONLY_LIVE = ("live", "send", "watch", "no_recording")
_ALSO_LIVE = ("height", "subject", "character", "bone_map", "face", "hands", "weights", "device")


def add_network_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weights", type=Path, metavar="DIR", help="weights from `python -m train`")
    parser.add_argument(
        "--device", default="auto", metavar="NAME", help="cpu, cuda or mps (default: cuda if there is one)"
    )


def _people(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not all or a number")
    return None if text == "all" else int(text)


def _size(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"(\d+)[xX,](\d+)", text)):
        raise argparse.ArgumentTypeError(f"{text} is not a size such as 1920x1080")
    return int(sides[1]), int(sides[2])


def _parser(everything: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fit",
        usage="fit VIDEOS [-o OUT] [options] | fit --live SOURCE [options]",
        description="Capture motion from ordinary videos.",
        allow_abbrev=False,  # A later flag would make a short form ambiguous.
    )
    add = parser.add_argument
    names: dict[str, Any] = {"action": "extend", "type": lambda text: text.split(","), "default": [], "metavar": "A,B"}

    def add_rare(*flags: str, help: str, **settings: Any) -> None:
        add(*flags, help=help if everything else argparse.SUPPRESS, **settings)

    add(
        "videos",
        type=Path,
        nargs="?",
        metavar="VIDEOS",
        help="a folder with each camera's video or frames; one video or image; a folder of takes; or 3D scans",
    )
    add("-o", "--out", type=Path, default=Path("out"), help="the folder for the results (default: out)")
    add("--calibration", type=Path, metavar="FILE", help="known cameras, from fit or from another tool")
    add("--height", type=float, metavar="METRES", help="the person's height, which sets the scale")
    add("--people", type=_people, default=1, metavar="N|all", help="how many to follow (default: 1)")
    add("--part", default="body", metavar="face|hand", help="fit a close-up of a face or of one hand")
    add("--export", **names, help=f"also write any of {', '.join(EXTRA_FORMATS)}")
    add("--character", type=Path, metavar="FILE", help="also put the motion on this rigged glTF or VRM")
    add("--preview", action="store_true", help="skip the optimiser, and use the networks' pose")
    add_network_options(parser)
    add("--keypoints", type=Path, metavar="DIR", help="OpenPose JSON, with VIDEOS or without")
    add("--live", metavar="SOURCE", help="follow a webcam (0), a stream or a video, as it plays")
    add("--help-all", action="help", help="show the rarer options too")
    add_rare("--subject", type=Path, metavar="FILE", help="reuse the body of an earlier result's motion.npz")
    add_rare("--no-face", dest="face", action="store_false", help="skip a body's face, which then rests")
    add_rare("--no-hands", dest="hands", action="store_false", help="skip its hands")
    add_rare("--send", metavar="HOST:PORT", help="with --live: stream the motion there, in the VMC protocol")
    add_rare("--watch", action="store_true", help="with --live: show it in a browser on this computer")
    add_rare("--no-recording", action="store_true", help="with --live: keep no video")
    add_rare("--start", type=float, metavar="SECONDS", help="fit from this time of each video")
    add_rare("--end", type=float, metavar="SECONDS", help="fit up to this time")
    add_rare("--bone-map", type=Path, metavar="FILE", help="JSON that names the character's bones")
    add_rare("--keypoints-only", action="store_true", help="use the keypoints, and none of our networks")
    add_rare("--layout", type=str.upper, help=f"of the keypoints: {', '.join(LAYOUTS)}")
    add_rare("--image-size", type=_size, metavar="WxH", help="of the keypoints' images, without VIDEOS")
    add_rare("--frame-rate", type=float, metavar="RATE", help="the true one, if a video states another or none")
    add_rare("--every-frame", action="store_true", help="look at every frame, even of slow motion")
    add_rare("--cluster", metavar="HOST:PORT", help="fit the takes on this Ray cluster")
    add_rare("--gender", default=GENDERS[0], help=f"of the shape prior: {', '.join(GENDERS)}")
    add_rare("--pose-prior", default=POSE_PRIORS[0], metavar="KIND", help=f"of the body: {', '.join(POSE_PRIORS)}")
    add_rare("--hand-components", type=int, metavar="N", help="keep hand poses to N principal components")
    add_rare("--add", **names, help=f"turn on any of these terms: {', '.join(ADDITIONS)}")
    add_rare("--drop", **names, help="turn off any of them")
    return parser


def _fit_one(options: Options) -> None:
    from fit.bars import progress_bars
    from fit.output.summary import summary_lines
    from fit.pipeline import fit_take

    with progress_bars() as progress:
        result = fit_take(options, progress)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(*summary_lines(result, options.out), sep="\n")


def _fit_batch(options: Options, takes: list[Path], cluster: str | None) -> None:
    from fit.batch import fit_takes, take_name

    failed = []
    for outcome in fit_takes(options, takes, cluster):
        name = take_name(options.source, outcome.take)
        for warning in outcome.warnings:
            print(f"warning: {name}: {warning}", file=sys.stderr)
        if outcome.error:
            print(f"error: {outcome.error}", file=sys.stderr)
            failed.append(name)
        print(f"{name}: {'failed' if outcome.error else 'fitted'}", flush=True)
    print(f"Fitted {len(takes) - len(failed)} of {len(takes)} takes. Results are in {options.out}")
    if failed:
        raise InputError(f"{options.source}: these takes failed: {', '.join(failed)}")


def _options(settings: dict[str, Any]) -> Options:
    method = Method.of(*(settings.pop(name) for name in ("pose_prior", "gender", "hand_components", "add", "drop")))
    export = tuple(settings.pop("export"))
    return Options(**settings, export=export, method=method)


def _flags_given(parser: argparse.ArgumentParser, settings: dict[str, Any], names: Iterable[str]) -> str:
    given = [name for name in names if settings[name] != parser.get_default(name)]
    return ", ".join("VIDEOS" if name == "videos" else f"--{name.replace('_', '-')}" for name in given)


def _live(settings: dict[str, Any]) -> None:
    out = None if settings["no_recording"] else settings["out"]
    options = LiveOptions(settings["live"], out, settings["send"], **{name: settings[name] for name in _ALSO_LIVE})
    with loading_libraries():
        from fit.live.command import run_live
        from soma.runtime.process import tune_process

    tune_process()
    run_live(options, settings["watch"])


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = _parser(everything="--help-all" in arguments)
    settings = vars(parser.parse_args(arguments))
    if settings["live"] is not None:
        others = [name for name in settings if name not in ("out", *_ONLY_LIVE, *_ALSO_LIVE)]
        with reported():
            if flags := _flags_given(parser, settings, others):
                raise InputError(f"{flags}: not for --live; use it when you fit the recording")
            _live(settings)
        return
    if flags := _flags_given(parser, settings, _ONLY_LIVE):
        sys.exit(f"error: {flags}: only for --live")
    settings = {name: value for name, value in settings.items() if name not in _ONLY_LIVE}
    if not settings["videos"] and not settings["keypoints"]:
        parser.error("give VIDEOS, or --keypoints, or --live")
    with reported():
        cluster = settings.pop("cluster")
        options = _options(settings)
        with loading_libraries():  # Late, so that --help need not wait for torch.
            from fit.batch import takes_in
            from fit.inputs.footage.layouts import layout_of
            from soma.runtime.process import tune_process, use_huge_pages

        tune_process()
        use_huge_pages()
        takes = [] if options.keypoints else takes_in(options.source, options.out)
        if takes:
            for note in layout_of(options.source).notes:
                print(f"warning: {note}", file=sys.stderr)
            _fit_batch(options, takes, cluster)
        elif cluster:
            _fit_batch(options, [options.source], cluster)
        else:
            _fit_one(options)


command = main  # As the installed script knows it.
