"""The whole of `fit`: read, observe, reconstruct, write."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tqdm import tqdm

from fit.calibration import calibrated_cameras
from fit.observations import Observations, gather
from fit.overlay import write_overlay
from fit.reconstruct import Result, reconstruct
from fit.track import Track, clearest_hand, track
from fit.views import ASSUMED_FRAME_RATE, View, open_views
from fit.weights import Weights
from soma.cameras import read_cameras, write_cameras
from soma.errors import InputError
from soma.motion import MOTION_FILE

CAMERAS_FILE, OVERLAY_FILE = "cameras.toml", "overlay.mp4"
MOST_FRAMES = 3000  # A take is solved in one piece, so memory grows with its length.
MOST_IMAGES = 12000  # frames times cameras
_NOT_FOUND = {
    "body": "nobody was found; the body should span a sixth of the frame, and a close-up needs --part face or hand",
    "face": "no face was found; it should span a sixth of the frame",
    "hand": "no hand was found; it should span a sixth of the frame",
}


@dataclass(frozen=True)
class Options:
    """The command's arguments."""

    videos: Path
    out: Path
    calibration: Path | None = None
    height: float | None = None
    part: str = "body"
    weights: Path | None = None
    preview: bool = False


def _check_length(path: Path, frames: int, views: int) -> None:
    if frames > (most := min(MOST_FRAMES, MOST_IMAGES // views)):
        raise InputError(
            f"{path}: has {frames} frames, and at most {most} can be fitted with {views} camera(s); trim the take"
        )


def _claim(out: Path) -> None:
    """Fail before the long work if the results could not be written, or would replace someone else's files."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and the results need a folder")
    if any((out / name).exists() for name in (CAMERAS_FILE, OVERLAY_FILE, MOTION_FILE)):
        try:
            read_cameras(out / CAMERAS_FILE)
        except (InputError, OSError) as error:
            raise InputError(
                f"{out}: holds files that fit would overwrite and did not write; choose another -o"
            ) from error
    nearest = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror})") from error


def _footage_warnings(views: Sequence[View], tracks: Sequence[Track]) -> list[str]:
    warnings = []
    for view, one in zip(views, tracks, strict=True):
        if len(view.images) > 1:
            warnings.append(f"{view.name} is a folder of frames, taken to be {ASSUMED_FRAME_RATE:g} a second")
        if len(one.timestamps) < 0.9 * view.frame_count - 2:
            warnings.append(
                f"{view.name} ends after {len(one.timestamps)} of its {view.frame_count} frames: it may be truncated"
            )
        if abs(gap := one.timestamps[-1] - tracks[0].timestamps[-1]) > 0.25:
            warnings.append(
                f"{view.name} and {views[0].name} differ in length by {abs(gap):.1f} s: all cameras must start together"
            )
    return warnings


def observe(views: Sequence[View], weights: Weights, part: str) -> tuple[Observations, list[str]]:
    """With warnings about the footage. `part` is body, face or hand."""
    subject = clearest_hand(weights, views) if part == "hand" else part
    total = sum(view.frame_count for view in views)
    with tqdm(desc="Finding landmarks", total=total, unit="image", disable=None) as bar:
        tracks = [track(weights, view, subject, bar.update) for view in views]
    _check_length(views[0].path, len(tracks[0].timestamps), len(views))  # A video need not state its length.
    return gather(tracks, [view.size for view in views]), _footage_warnings(views, tracks)


def fit_take(options: Options) -> Result:
    views, out = open_views(options.videos), options.out
    for view in views:
        _check_length(view.path, view.frame_count, len(views))
    cameras, warnings = calibrated_cameras(options.calibration, views) if options.calibration else (None, [])
    weights = Weights(options.weights)
    _claim(out)

    observations, about_footage = observe(views, weights, options.part)
    if not observations.parts:
        raise InputError(f"{options.videos}: {_NOT_FOUND[options.part]}")
    names = [view.name for view in views]
    result = reconstruct(observations, names, weights, cameras, options.height, options.preview)

    out.mkdir(parents=True, exist_ok=True)
    write_cameras(out / CAMERAS_FILE, result.cameras)
    result.motion.save(out / MOTION_FILE)
    placed = [view for view in views if view.name in {camera.name for camera in result.cameras}]
    write_overlay(out / OVERLAY_FILE, placed, result.cameras, result.motion, observations.subject)
    return replace(result, warnings=warnings + about_footage + result.warnings)
