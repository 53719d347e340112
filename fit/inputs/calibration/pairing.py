"""Pairs the cameras of a calibration file with a take's videos, by their names and sizes."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fit.data.calibration import Calibration
from fit.inputs.calibration.checks import NO_SIZE, check_camera
from fit.inputs.calibration.formats import StatedCameras, read_stated
from fit.inputs.footage.numbering import natural_order
from fit.inputs.footage.views import View
from soma.errors import InputError
from soma.geometry.cameras import Camera

_PADDING_PX = 16  # A codec rounds a size up to its blocks, and some tools record that size.


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _spelling(name: str) -> object:
    composed = unicodedata.normalize("NFC", name)  # macOS may keep a file name's accents apart from their letters.
    return re.sub(r"[\W\d_]", "", composed.casefold()), _numbers(name)


def _by_name(cameras: Sequence[str], views: Sequence[str]) -> dict[str, int] | None:
    """For each view, the index of its camera. If there are more videos than cameras, some stay without one."""
    rules: tuple[Callable[[str, str], bool], ...] = (
        lambda camera, view: camera == view,
        lambda camera, view: _spelling(camera) == _spelling(view),
        lambda camera, view: camera.casefold() in re.split(r"[\W_]+", view.casefold()),
        lambda camera, view: (_numbers(camera)[-1:] or camera) == _numbers(view)[-1:],
    )
    for same in rules:
        pairs = [(view, index) for view in views for index, camera in enumerate(cameras) if same(camera, view)]
        if len(pairs) == len(dict(pairs)) == len({index for _, index in pairs}) == min(len(views), len(cameras)):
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
    try:
        check_camera(camera)
    except ValueError as error:
        raise InputError(f"{path}: camera {camera.name} {error}") from error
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


def _names_to_pair(stated: StatedCameras) -> list[list[str]]:
    """First with the skipped cameras, whose videos may be there and must not get another's camera. Then without."""
    usable = [camera.name for camera in stated.cameras]
    return [[*usable, *stated.skipped], usable]


def _paired(stated: StatedCameras, views: Sequence[str]) -> tuple[dict[str, int], list[str]] | None:
    """For each view, an index into the cameras followed by the skipped ones. With a warning if the order decided."""
    for names in _names_to_pair(stated):
        if (pairs := _by_name(names, views)) is not None:
            return pairs, []
    for names in _names_to_pair(stated):
        if len(names) == len(views):
            order = [index for _, index in sorted((natural_order(name), index) for index, name in enumerate(names))]
            theirs, ours = ", ".join(names[index] for index in order), ", ".join(views)
            warning = f"the calibration's cameras ({theirs}) are paired with the videos ({ours}) in that order"
            return dict(zip(views, order, strict=True)), [warning]
    return None


def stated_sizes(path: Path, names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """For views that have no pictures."""
    stated = read_stated(path, names)
    pairs, _ = _paired(stated, names) or ({}, [])
    sizes = {name: stated.cameras[index].size for name, index in pairs.items() if index < len(stated.cameras)}
    return {name: size for name, size in sizes.items() if size != NO_SIZE}


def pair_calibration(path: Path, views: Sequence[View]) -> Calibration:
    names = [view.name for view in views]
    stated = read_stated(path, names)
    if (paired := _paired(stated, names)) is None:
        theirs = ", ".join(sorted(_names_to_pair(stated)[0], key=natural_order))
        raise InputError(
            f"{path}: its cameras ({theirs}) cannot be paired with the videos ({', '.join(names)}); rename them"
        )
    pairs, warnings = paired
    candidates, skipped, sideways = {}, {}, set()
    for view in (view for view in views if view.name in pairs):
        index = pairs[view.name]
        if index >= len(stated.cameras):
            skipped[view.name] = list(stated.skipped.values())[index - len(stated.cameras)]
            continue
        camera = stated.cameras[index]
        candidates[view.name] = _candidates(path, camera, view)
        if not np.allclose(candidates[view.name][0].rotation, camera.rotation):
            sideways.add(view.name)
    if not candidates:
        causes = ", ".join(f"{name} {cause}" for name, cause in skipped.items())
        raise InputError(f"{path}: has no camera that can be used for these videos: {causes}")
    return Calibration(path, candidates, warnings, skipped, frozenset(sideways))
