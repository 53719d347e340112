"""Refuses a take that is larger than it may be."""

from pathlib import Path

from fit.settings import SETTINGS
from soma.errors import InputError


def check_camera_count(path: Path, cameras: int) -> None:
    most = SETTINGS.inputs.most_cameras
    if cameras > most:
        raise InputError(f"{path}: holds {cameras} cameras, and a take may have {most}")


def check_length(path: Path, frames: int) -> None:
    most = SETTINGS.inputs.most_frames
    if frames > most:
        raise InputError(f"{path}: has more than {most} frames, which is the most for a take; cut it into parts")


def check_size(path: Path | str, width: int, height: int) -> None:
    longest = SETTINGS.inputs.longest_side_px
    if max(width, height) > longest:
        raise InputError(f"{path}: is {width} x {height}, and no side may be over {longest} px; scale it down")


def check_pixel_aspect(path: Path | str, aspect: float) -> None:
    if max(aspect, 1 / aspect) > SETTINGS.inputs.widest_pixel_aspect:
        ratio = f"{aspect:.4g}:1" if aspect > 1 else f"1:{1 / aspect:.4g}"
        raise InputError(f"{path}: states a pixel aspect of {ratio}, which no camera has; correct the tag")
