"""Finds each camera's folder of keypoints, and stands in for its video where there is none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import numpy as np
from jaxtyping import Float

from fit.inputs.footage.limits import check_camera_count, check_length
from fit.inputs.footage.listing import check_exists, check_links, entries, folders_in
from fit.inputs.footage.numbering import frame_numbers
from fit.inputs.footage.views import View
from fit.inputs.keypoints.files import guess_layout, keypoints_of, read_entries
from soma.errors import InputError
from soma.formats.drawing import draw_points
from soma.formats.images import Image

_Item = TypeVar("_Item")
_SAMPLED_FILES = 40
_USUAL_SIZES = ((640, 480), (1280, 720), (1920, 1080), (2560, 1440), (3840, 2160), (8192, 8192))


@dataclass(frozen=True)
class KeypointFolder:
    """One camera's files, by frame."""

    folder: Path
    files: dict[int, Path]
    layout: str

    def at(self, frame: int) -> Float[np.ndarray, "people 133 3"]:
        path = self.files.get(frame)
        people = [keypoints_of(path, entry, self.layout) for entry in read_entries(path)] if path else []
        return np.array(people).reshape(-1, 133, 3)

    @cached_property
    def reach_px(self) -> Float[np.ndarray, " 2"]:
        """How far right and down the keypoints go, in a sample of the frames."""
        return np.concatenate([self.at(frame) for frame in _sample(list(self.files))]).max((0, 1), initial=0)[:2]


def _sample(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[:: 1 + len(items) // _SAMPLED_FILES]


def _json_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() == ".json" and not path.is_dir()]


def _by_frame(files: list[Path]) -> dict[int, Path]:
    """The number that counts up in the names is the frame, or else their last, unless they say nothing of the kind."""
    last_numbers = [int(found[-1]) for path in files if (found := re.findall(r"\d+", path.stem))]
    numbers = frame_numbers([path.stem for path in files]) or last_numbers
    numbered = len(files) > 1 and len(set(numbers)) == len(files)
    return dict(zip(numbers, files, strict=True) if numbered else enumerate(files))


def find_detections(root: Path, layout: str | None) -> list[KeypointFolder]:
    """`root` holds a folder for each camera, or is itself one camera's."""
    if root.is_symlink():
        check_exists(root)
    if not root.is_dir():
        raise InputError(f"{root}: no such folder; --keypoints takes a folder of OpenPose JSON")
    folders = [path for path in folders_in(root) if _json_in(path)]
    for folder in (root, *folders):
        check_links(folder)
    if not folders and not _json_in(root):
        raise InputError(f"{root}: holds no .json files, and no folders of them")
    check_camera_count(root, len(folders))
    files = {folder: _json_in(folder) for folder in folders or [root]}
    sampled = [(path, entry) for some in files.values() for path in _sample(some) for entry in read_entries(path)]
    if not sampled:
        raise InputError(f"{root}: its files show nobody")
    layout = layout or guess_layout(sampled[0][0], (entry for _, entry in sampled))
    found = [KeypointFolder(folder, _by_frame(some), layout) for folder, some in files.items()]
    if 0 < max(one.reach_px.max() for one in found) <= 2:
        raise InputError(f"{root}: its keypoints are shares of the image, and must be pixels")
    return found


def _by_image(detections: KeypointFolder, view: View) -> KeypointFolder:
    """A detector numbers its files as the images are, or from 0 by image or by moment. The closest match is taken."""
    stems = [path.stem for path in view.images]
    if not (numbers := frame_numbers(stems)):
        return detections
    numberings = [range(len(stems)), view.slots, numbers]
    if not set(stems).isdisjoint(path.stem.removesuffix("_keypoints") for path in detections.files.values()):
        numberings = [numbers]

    def mismatch(numbering: Sequence[int]) -> tuple[int, bool]:
        return len(set(numbering) ^ set(detections.files)), numbering[-1] != max(detections.files)

    best = min(filter(None, numberings), key=mismatch)
    files = {image: detections.files[number] for image, number in enumerate(best) if number in detections.files}
    return replace(detections, files=files) if files else detections


def _starts(views: Sequence[View]) -> list[tuple[str, View, int]]:
    """Each name that a folder may start with, with its view and its first frame there. Each chapter has one."""
    starts = []
    for view in views:
        starts.append((view.name, view, 0))
        firsts = accumulate(clip.frame_count for clip in view.clips)
        starts += [(clip.path.stem, view, first) for clip, first in zip(view.clips[1:], firsts, strict=False)]
    return starts


def paired(detections: Sequence[KeypointFolder], views: Sequence[View]) -> dict[str, KeypointFolder]:
    """By view. A folder belongs to the video with the longest name that its own starts with."""
    pairs: dict[str, KeypointFolder] = {}
    starts, taken = _starts(views), set()
    for one in detections:
        name = one.folder.absolute().name
        owners = [start for start in starts if re.match(re.escape(start[0]) + r"(?!(?<=\d)\d)", name, re.IGNORECASE)]
        if not owners and len(views) == len(detections) == 1:
            owners = starts[:1]
        if not owners:
            continue
        owner, view, first = max(owners, key=lambda start: len(start[0]))
        if owner in taken:
            raise InputError(f"{one.folder}: is the second folder of keypoints for {view.path.name}")
        taken.add(owner)
        if (one.reach_px > 1.3 * np.array(view.size)).any():
            raise InputError(f"{one.folder}: its keypoints lie outside {view.path.name}, so they are of another size")
        files = {first + frame: path for frame, path in _by_image(one, view).files.items()}
        if view.frame_count and min(files) >= view.frame_count:
            raise InputError(f"{one.folder}: starts at frame {min(files)}, after the end of {view.path.name}")
        if view.name in pairs:
            files = pairs[view.name].files | files
        pairs[view.name] = replace(one, files=files)
    if not pairs:
        names = ", ".join(view.name for view in views)
        raise InputError(f"{detections[0].folder.parent}: no folder's name starts with that of a video ({names})")
    return pairs


def guess_size(detections: KeypointFolder) -> tuple[int, int]:
    """The smallest usual one that holds the keypoints."""
    reach = detections.reach_px
    sizes = [size for width, height in _USUAL_SIZES for size in ((width, height), (height, width))]
    return next((size for size in sizes if (reach <= 1.02 * np.array(size)).all()), sizes[-1])


def _drawn(detections: KeypointFolder, size: tuple[int, int], frame: int) -> Image:
    image, points = np.full((size[1], size[0], 3), 40, np.uint8), detections.at(frame).reshape(-1, 3)
    draw_points(image, points[points[:, 2] > 0, :2], (255, 255, 255), max(size) / 400)
    return image


def camera_name(detections: KeypointFolder) -> str:
    return re.sub(r"[_-]json$", "", detections.folder.absolute().name, flags=re.IGNORECASE)


def stand_ins(
    detections: Sequence[KeypointFolder], sizes: Sequence[tuple[int, int]], frame_rate: float
) -> list[tuple[View, KeypointFolder]]:
    """Views whose pictures show the keypoints. The lowest number of any camera becomes frame 0."""
    first, pairs = min(min(one.files) for one in detections), []
    for one, size in zip(detections, sizes, strict=True):
        one = replace(one, files={frame - first: path for frame, path in one.files.items()})
        check_length(one.folder, count := max(one.files) + 1)
        draw = partial(_drawn, one, size)
        view = View(camera_name(one), one.folder, size, count, frame_rate, tuple(one.files.values()), draw=draw)
        if missed := count - min(one.files) - len(one.files):
            view = replace(view, notes=(f"{view.name}: by the files' numbers it missed {missed} frame(s)",))
        pairs.append((view, one))
    if len({view.name for view, _ in pairs}) < len(pairs):
        raise InputError(f"{detections[0].folder.parent}: two of its folders name the same camera")
    return pairs
