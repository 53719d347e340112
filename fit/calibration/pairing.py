"""Pairs the cameras of a calibration file with a take's videos, by their names and sizes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fit.calibration.formats import NO_SIZE, read_calibration
from fit.footage.numbering import natural_order
from fit.footage.views import View
from soma.cameras import Camera
from soma.errors import InputError

_PADDING_PX = 16  # A codec rounds a size up to its blocks, and some tools record that size.


@dataclass(frozen=True)
class Calibration:
    """For each view's name, its camera in every quarter turn that gives the video's shape. The likeliest is first."""

    path: Path
    candidates: dict[str, list[Camera]]
    warnings: list[str]


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _spelling(name: str) -> object:
    return re.sub(r"[\W\d_]", "", name.casefold()), _numbers(name)


def _by_name(cameras: Sequence[Camera], views: Sequence[str]) -> dict[str, Camera] | None:
    """If there are more videos than cameras, some stay without one."""
    rules: tuple[Callable[[str, str], bool], ...] = (
        lambda camera, view: camera == view,
        lambda camera, view: _spelling(camera) == _spelling(view),
        lambda camera, view: camera.casefold() in re.split(r"[\W_]+", view.casefold()),
        lambda camera, view: (_numbers(camera)[-1:] or camera) == _numbers(view)[-1:],
    )
    for same in rules:
        pairs = [(view, one) for view in views for one in cameras if same(one.name, view)]
        if len(pairs) == len(dict(pairs)) == len({id(one) for _, one in pairs}) == min(len(views), len(cameras)):
            return dict(pairs)
    return None


def _stretched(camera: Camera, view: View) -> Camera:
    """For the square pixels that a video is read with."""
    stored = view.stored_size
    if stored and stored == camera.size and stored[1] in view.size:
        return camera.resized((sum(view.size) - stored[1]) / stored[0], 1.0)
    return camera


def _sized(camera: Camera, view: View) -> Camera | None:
    scale = max(view.size) / max(camera.size)
    for factor in (1.0, scale):
        if np.abs(factor * np.array(camera.size) - view.size).max() < _PADDING_PX:
            return replace(camera.resized(factor), size=view.size, name=view.name)
    return None


def _with_size(camera: Camera, view: View) -> Camera:
    """A principal point is near the middle, so it shows the size roughly."""
    guess = 2 * camera.matrix[:2, 2] + 1
    shapes = [
        np.array(size) * scale for size in (view.size, view.size[::-1]) for scale in (1, 2, 0.5, 1.5, 2 / 3, 3, 4)
    ]
    width, height = min(shapes, key=lambda shape: np.abs(shape - guess).sum()).round().astype(int).tolist()
    return replace(camera, size=(width, height))


def _candidates(path: Path, camera: Camera, view: View) -> list[Camera]:
    camera = _with_size(camera, view) if camera.size == NO_SIZE else _stretched(camera, view)
    if camera.path is not None and len(camera.path) < view.frame_count:
        raise InputError(
            f"{path}: {camera.name} has {len(camera.path)} poses, and {view.path.name} has {view.frame_count} frames"
        )
    if not (fitting := [sized for quarters in range(4) if (sized := _sized(camera.turned(quarters), view))]):
        raise InputError(
            f"{path}: {camera.name} was calibrated at {camera.size[0]} x {camera.size[1]}, "
            f"and {view.path.name} is {view.size[0]} x {view.size[1]}, which is another shape"
        )
    return fitting


def stated_sizes(path: Path, names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """For views that have no pictures."""
    cameras = sorted(read_calibration(path), key=lambda camera: natural_order(camera.name))
    paired = _by_name(cameras, names) or dict(zip(names, cameras, strict=False))
    return {name: camera.size for name, camera in paired.items() if camera.size != NO_SIZE}


def pair_calibration(path: Path, views: Sequence[View]) -> Calibration:
    cameras, warnings = read_calibration(path), []
    if (paired := _by_name(cameras, [view.name for view in views])) is None:
        cameras = sorted(cameras, key=lambda camera: natural_order(camera.name))
        ours, theirs = (", ".join(one.name for one in some) for some in (views, cameras))
        if len(cameras) != len(views):
            raise InputError(f"{path}: its cameras ({theirs}) cannot be paired with the videos ({ours}); rename them")
        paired = {view.name: camera for view, camera in zip(views, cameras, strict=True)}
        warnings.append(f"the calibration's cameras ({theirs}) are paired with the videos ({ours}) in that order")
    candidates = {view.name: _candidates(path, paired[view.name], view) for view in views if view.name in paired}
    return Calibration(path, candidates, warnings)
