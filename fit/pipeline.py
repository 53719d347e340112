"""The whole of `fit`: read, observe, reconstruct, write."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from fit.observations import gather
from fit.overlay import write_overlay
from fit.reconstruct import Result, reconstruct
from fit.track import Track, track
from fit.views import ASSUMED_FRAME_RATE, View, open_views
from fit.weights import Weights
from soma.cameras import read_cameras, write_cameras
from soma.errors import InputError
from soma.motion import MOTION_FILE

CAMERAS_FILE, OVERLAY_FILE = "cameras.toml", "overlay.mp4"
MOST_FRAMES = 3000  # A take is solved in one piece, so memory grows with its length.
MOST_IMAGES = 12000  # frames times cameras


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


def fit_take(videos: Path, out: Path, weights_folder: Path | None = None) -> Result:
    views = open_views(videos)
    for view in views:
        _check_length(view.path, view.frame_count, len(views))
    weights = Weights(weights_folder)
    _claim(out)
    pose_prior = weights.pose_prior("body")

    with tqdm(
        desc="Finding landmarks", total=sum(view.frame_count for view in views), unit="image", disable=None
    ) as bar:
        tracks = [track(weights, view, bar.update) for view in views]
    _check_length(views[0].path, len(tracks[0].timestamps), len(views))  # A video need not state its length.
    observations = gather(tracks, [view.size for view in views])
    if not observations.seen.any():
        raise InputError(f"{videos}: nobody was found; the whole body should be in view and span a sixth of the frame")
    result = reconstruct(observations, [view.name for view in views], pose_prior)

    out.mkdir(parents=True, exist_ok=True)
    write_cameras(out / CAMERAS_FILE, result.cameras)
    result.motion.save(out / MOTION_FILE)
    placed = [view for view in views if view.name in {camera.name for camera in result.cameras}]
    write_overlay(out / OVERLAY_FILE, placed, result.cameras, result.motion)
    return replace(result, warnings=_footage_warnings(views, tracks) + result.warnings)
