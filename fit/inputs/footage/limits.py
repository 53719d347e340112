"""The most that a take may be."""

from pathlib import Path

from soma.errors import InputError

MOST_CAMERAS, MOST_FRAMES, LONGEST_SIDE_PX = 64, 108_000, 8192
_WIDEST_PIXEL = 4  # Anamorphic lenses and old television formats stay below 3.


def check_camera_count(path: Path, cameras: int) -> None:
    if cameras > MOST_CAMERAS:
        raise InputError(f"{path}: holds {cameras} cameras, and a take may have {MOST_CAMERAS}")


def check_length(path: Path, frames: int) -> None:
    if frames > MOST_FRAMES:
        raise InputError(f"{path}: has more than {MOST_FRAMES} frames, which is the most for a take; cut it into parts")


def check_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE_PX:
        raise InputError(f"{path}: is {width} x {height}, and no side may be over {LONGEST_SIDE_PX} px; scale it down")


def check_pixel_aspect(path: Path, aspect: float) -> None:
    if max(aspect, 1 / aspect) > _WIDEST_PIXEL:
        ratio = f"{aspect:.4g}:1" if aspect > 1 else f"1:{1 / aspect:.4g}"
        raise InputError(f"{path}: states a pixel aspect of {ratio}, which no camera has; correct the tag")
