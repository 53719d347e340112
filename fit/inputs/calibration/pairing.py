"""Pairs the cameras of a calibration file with a take's videos, by their names and sizes."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fit.data.calibration import Calibration
from fit.inputs.calibration.checks import NO_SIZE, check_camera
from fit.inputs.calibration.formats import read_stated
from fit.inputs.calibration.stated import StatedCameras
from fit.inputs.footage.numbering import natural_order
from fit.inputs.footage.views import View
from fit.settings import SETTINGS
from soma.errors import InputError
from soma.geometry.cameras import Camera

_USUAL_RESIZINGS = (1, 2, 0.5, 1.5, 2 / 3, 3, 4)  # Between a calibration's images and a take's.


@dataclass(frozen=True)
class _Pairing:
    """Which of a file's cameras belongs to which view."""

    cameras: dict[str, Camera]  # By view.
    skipped: dict[str, str]  # By view: why the file's camera for it cannot be used.
    warnings: list[str]


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _spelling(name: str) -> object:
    composed = unicodedata.normalize("NFC", name)  # macOS may keep a file name's accents apart from their letters.
    return re.sub(r"[\W\d_]", "", composed.casefold()), _numbers(name)


def _same_name(camera: str, view: str) -> bool:
    return camera == view


def _same_spelling(camera: str, view: str) -> bool:
    return _spelling(camera) == _spelling(view)


def _word_of_the_view(camera: str, view: str) -> bool:
    return camera.casefold() in re.split(r"[\W_]+", view.casefold())


def _same_last_number(camera: str, view: str) -> bool:
    theirs, ours = _numbers(camera), _numbers(view)
    return bool(theirs and ours) and theirs[-1] == ours[-1]


_RULES_STRICTEST_FIRST = (_same_name, _same_spelling, _word_of_the_view, _same_last_number)


def _by_name(cameras: Sequence[str], views: Sequence[str]) -> dict[str, int] | None:
    """For each view, the index of its camera. If there are more videos than cameras, some stay without one."""
    for same in _RULES_STRICTEST_FIRST:
        matches = [(view, index) for view in views for index, camera in enumerate(cameras) if same(camera, view)]
        by_view = dict(matches)
        is_one_to_one = len(matches) == len(by_view) == len(set(by_view.values()))
        if is_one_to_one and len(matches) == min(len(views), len(cameras)):
            return by_view
    return None


def _stretched(camera: Camera, view: View) -> Camera:
    """For the square pixels that a video is read with."""
    if view.stored_size != camera.size:
        return camera
    stored_width, stored_height = camera.size
    if stored_height not in view.size:
        return camera
    shown_width = sum(view.size) - stored_height  # The other side, whichever way up the video is shown.
    return camera.resized(shown_width / stored_width, 1.0)


def _sized(camera: Camera, view: View) -> Camera | None:
    """The camera for the view's images. None if they have another shape."""
    scale = max(view.size) / max(camera.size)
    for factor in (1.0, scale):
        if np.abs(factor * np.array(camera.size) - view.size).max() < SETTINGS.inputs.codec_padding_px:
            return replace(camera.resized(factor), size=view.size, name=view.name)
    return None


def _with_size(camera: Camera, view: View) -> Camera:
    """A principal point is near the middle, so it shows the size roughly."""
    guess = 2 * camera.matrix[:2, 2] + 1
    shapes = [np.array(size) * scale for size in (view.size, view.size[::-1]) for scale in _USUAL_RESIZINGS]
    width, height = min(shapes, key=lambda shape: np.abs(shape - guess).sum()).round().astype(int).tolist()
    return replace(camera, size=(width, height))


def _candidates(path: Path, camera: Camera, view: View) -> list[Camera]:
    """The camera in each quarter turn that gives the view's shape."""
    try:
        check_camera(camera)
    except ValueError as error:
        raise InputError(f"{path}: camera {camera.name} {error}") from error
    camera = _with_size(camera, view) if camera.size == NO_SIZE else _stretched(camera, view)
    if camera.path is not None and len(camera.path) < view.frame_count:
        raise InputError(
            f"{path}: {camera.name} has {len(camera.path)} poses, and {view.path.name} has {view.frame_count} frames"
        )
    rotated = [_sized(camera.turned(quarters), view) for quarters in range(4)]
    fitting = [one for one in rotated if one is not None]
    if not fitting:
        raise InputError(
            f"{path}: {camera.name} was calibrated at {camera.size[0]} x {camera.size[1]}, "
            f"and {view.path.name} is {view.size[0]} x {view.size[1]}, which is another shape"
        )
    return fitting


def _usable_names(stated: StatedCameras) -> list[str]:
    return [camera.name for camera in stated.cameras]


def _all_names(stated: StatedCameras) -> list[str]:
    return [*_usable_names(stated), *stated.skipped]


def _pairing(stated: StatedCameras, indices: dict[str, int], warnings: list[str]) -> _Pairing:
    """From each view's index into `_all_names`."""
    entries: list[Camera | str] = [*stated.cameras, *stated.skipped.values()]
    pairing = _Pairing(cameras={}, skipped={}, warnings=warnings)
    for view, index in indices.items():
        entry = entries[index]
        if isinstance(entry, Camera):
            pairing.cameras[view] = entry
        else:
            pairing.skipped[view] = entry
    return pairing


def _paired(stated: StatedCameras, views: Sequence[str]) -> _Pairing | None:
    """By the names, or else by their order, with a warning."""
    # First with the skipped cameras, whose videos may be there and must not get another's camera. Then without.
    name_lists = (_all_names(stated), _usable_names(stated))
    for names in name_lists:
        indices = _by_name(names, views)
        if indices is not None:
            return _pairing(stated, indices, warnings=[])
    for names in name_lists:
        if len(names) == len(views):
            order = [index for _, index in sorted((natural_order(name), index) for index, name in enumerate(names))]
            theirs = ", ".join(names[index] for index in order)
            ours = ", ".join(views)
            warning = f"the calibration's cameras ({theirs}) are paired with the videos ({ours}) in that order"
            return _pairing(stated, dict(zip(views, order, strict=True)), [warning])
    return None


def stated_sizes(path: Path, names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The image sizes that a calibration gives, for views that have no pictures."""
    pairing = _paired(read_stated(path, names), names)
    if pairing is None:
        return {}
    return {name: camera.size for name, camera in pairing.cameras.items() if camera.size != NO_SIZE}


def pair_calibration(path: Path, views: Sequence[View]) -> Calibration:
    names = [view.name for view in views]
    stated = read_stated(path, names)
    pairing = _paired(stated, names)
    if pairing is None:
        theirs = ", ".join(sorted(_all_names(stated), key=natural_order))
        raise InputError(
            f"{path}: its cameras ({theirs}) cannot be paired with the videos ({', '.join(names)}); rename them"
        )
    candidates = {}
    sideways = set()
    for view in views:
        if view.name not in pairing.cameras:
            continue
        camera = pairing.cameras[view.name]
        candidates[view.name] = _candidates(path, camera, view)
        fits_as_stated = any(np.allclose(one.rotation, camera.rotation) for one in candidates[view.name])
        if not fits_as_stated:
            sideways.add(view.name)
    if not candidates:
        causes = ", ".join(f"{name} {cause}" for name, cause in pairing.skipped.items())
        raise InputError(f"{path}: has no camera that can be used for these videos: {causes}")
    return Calibration(path, candidates, pairing.warnings, pairing.skipped, frozenset(sideways))
