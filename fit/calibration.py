"""Pairs the cameras of a calibration file with a take's videos."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from fit.views import View
from soma.cameras import Camera, read_pose2sim
from soma.errors import InputError

_PADDING_PX = 16  # A codec rounds a size up to its blocks, and some tools record that size.


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _spelling(name: str) -> object:
    return re.sub(r"[\W\d_]", "", name.casefold()), _numbers(name)


def _by_name(cameras: Sequence[Camera], views: Sequence[View]) -> list[Camera] | None:
    keys: tuple[Callable[[str], object], ...] = (str, _spelling, lambda name: _numbers(name)[-1:] or name)
    for key in keys:
        matches = [[place for place, one in enumerate(cameras) if key(one.name) == key(view.name)] for view in views]
        if all(len(some) == 1 for some in matches) and len({some[0] for some in matches}) == len(views):
            return [cameras[place] for [place] in matches]
    return None


def _sized(path: Path, camera: Camera, view: View) -> Camera:
    if all(abs(stated - real) < _PADDING_PX for stated, real in zip(camera.size, view.size, strict=True)):
        return replace(camera, size=view.size, name=view.name)
    scale = max(view.size) / max(camera.size)
    if any(abs(scale * stated - real) >= _PADDING_PX for stated, real in zip(camera.size, view.size, strict=True)):
        raise InputError(
            f"{path}: {camera.name} was calibrated at {camera.size[0]} x {camera.size[1]}, "
            f"and {view.path.name} is {view.size[0]} x {view.size[1]}"
        )
    return replace(camera.resized(scale), size=view.size, name=view.name)


def calibrated_cameras(path: Path, views: Sequence[View]) -> tuple[list[Camera], list[str]]:
    """A camera for each view, under the view's name, and any warnings."""
    cameras, warnings = read_pose2sim(path), []
    if (paired := _by_name(cameras, views)) is None:
        ours, theirs = (", ".join(one.name for one in some) for some in (views, cameras))
        if len(cameras) != len(views):
            raise InputError(f"{path}: its cameras ({theirs}) cannot be paired with the videos ({ours}); rename them")
        paired = cameras
        warnings.append(f"the calibration's cameras ({theirs}) are paired with the videos ({ours}) by their order")
    return [_sized(path, camera, view) for camera, view in zip(paired, views, strict=True)], warnings
