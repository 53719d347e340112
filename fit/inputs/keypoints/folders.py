"""Finds each camera's folder of keypoints, and stands in for its video where there is none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
from jaxtyping import Float

from fit.inputs.footage.limits import check_camera_count, check_length
from fit.inputs.footage.listing import check_exists, check_links, entries, folders_in
from fit.inputs.footage.numbering import frame_numbers
from fit.inputs.footage.views import View
from fit.inputs.keypoints.files import guess_layout, keypoints_of, read_entries
from fit.settings import SETTINGS
from soma.errors import InputError
from soma.formats.drawing import draw_points
from soma.formats.images import Image

_Item = TypeVar("_Item")
_BACKDROP_GREY = 40
_USUAL_SIZES = ((640, 480), (1280, 720), (1920, 1080), (2560, 1440), (3840, 2160), (8192, 8192))


@dataclass(frozen=True)
class KeypointFolder:
    """One camera's folder of keypoint files."""

    folder: Path
    files: dict[int, Path]  # By frame.
    layout: str

    def at(self, frame: int) -> Float[np.ndarray, "people 133 3"]:
        path = self.files.get(frame)
        people = [keypoints_of(path, entry, self.layout) for entry in read_entries(path)] if path else []
        return np.array(people).reshape(-1, 133, 3)

    @cached_property
    def reach_px(self) -> Float[np.ndarray, " 2"]:
        """How far right and down the keypoints go, in a sample of the frames."""
        people = np.concatenate([self.at(frame) for frame in _sample(list(self.files))])
        return people[..., :2].max((0, 1), initial=0)

    def lies_outside(self, size: tuple[int, int]) -> bool:
        """Whether the keypoints go too far to be from images of this size."""
        return bool((self.reach_px > SETTINGS.inputs.keypoint_overshoot_ratio * np.array(size)).any())


@dataclass(frozen=True)
class _Owner:
    """A video, or one chapter of it, that a folder of keypoints may be named for."""

    name: str
    view: View
    first_frame: int  # In the view.

    def names(self, folder: Path) -> bool:
        """Whether the folder's name starts with this one. `cam1` does not name `cam10_json`."""
        return bool(re.match(re.escape(self.name) + r"(?!(?<=\d)\d)", folder.absolute().name, re.IGNORECASE))


def _sample(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[:: 1 + len(items) // SETTINGS.inputs.sampled_keypoint_files]


def _json_in(folder: Path) -> list[Path]:
    return [path for path in entries(folder) if path.suffix.lower() == ".json" and not path.is_dir()]


def _by_frame(files: list[Path]) -> dict[int, Path]:
    """The number that counts up in the names is the frame, or else their last, unless they say nothing of the kind."""
    numbers_by_file = [re.findall(r"\d+", path.stem) for path in files]
    last_numbers = [int(found[-1]) for found in numbers_by_file if found]
    numbers = frame_numbers([path.stem for path in files]) or last_numbers
    if len(files) > 1 and len(set(numbers)) == len(files):
        return dict(zip(numbers, files, strict=True))
    return dict(enumerate(files))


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
    sampled = {path: read_entries(path) for some in files.values() for path in _sample(some)}
    peopled = [path for path, people in sampled.items() if people]
    if not peopled:
        raise InputError(f"{root}: its files show nobody")
    layout = layout or guess_layout(peopled[0], chain.from_iterable(sampled.values()))
    found = [KeypointFolder(folder, _by_frame(some), layout) for folder, some in files.items()]
    if 0 < max(one.reach_px.max() for one in found) <= SETTINGS.inputs.largest_normalised_coordinate:
        raise InputError(f"{root}: its keypoints are shares of the image, and must be pixels")
    return found


def _by_image(detections: KeypointFolder, view: View) -> KeypointFolder:
    """A detector numbers its files as the images are, or from 0 by image or by moment. The closest match is taken."""
    stems = [path.stem for path in view.images]
    numbers = frame_numbers(stems)
    if not numbers:
        return detections
    file_stems = {path.stem.removesuffix("_keypoints") for path in detections.files.values()}
    numberings: list[Sequence[int]]
    if file_stems.intersection(stems):
        numberings = [numbers]
    elif view.slots:
        numberings = [range(len(stems)), view.slots, numbers]
    else:
        numberings = [range(len(stems)), numbers]

    def unmatched(numbering: Sequence[int]) -> int:
        return len(set(numbering) ^ set(detections.files))

    fewest = min(map(unmatched, numberings))
    closest = [numbering for numbering in numberings if unmatched(numbering) == fewest]
    ending_alike = [numbering for numbering in closest if numbering[-1] == max(detections.files)]  # It breaks a tie.
    best = (ending_alike or closest)[0]
    files = {image: detections.files[number] for image, number in enumerate(best) if number in detections.files}
    return replace(detections, files=files) if files else detections


def _owners(views: Sequence[View]) -> list[_Owner]:
    """Each view under its own name, and each of its later chapters under that file's."""
    owners = []
    for view in views:
        owners.append(_Owner(view.name, view, first_frame=0))
        first_frame = 0
        for before, chapter in pairwise(view.clips):
            first_frame += before.frame_count
            owners.append(_Owner(chapter.path.stem, view, first_frame))
    return owners


def paired(detections: Sequence[KeypointFolder], views: Sequence[View]) -> dict[str, KeypointFolder]:
    """By view. A folder belongs to the video with the longest name that its own starts with."""
    pairs: dict[str, KeypointFolder] = {}
    owners = _owners(views)
    taken = set()
    for one in detections:
        matching = [owner for owner in owners if owner.names(one.folder)]
        if matching:
            owner = max(matching, key=lambda owner: len(owner.name))
        elif len(views) == len(detections) == 1:
            owner = _Owner(views[0].name, views[0], first_frame=0)
        else:
            continue
        view = owner.view
        if owner.name in taken:
            raise InputError(f"{one.folder}: is the second folder of keypoints for {view.path.name}")
        taken.add(owner.name)
        if one.lies_outside(view.size):
            raise InputError(f"{one.folder}: its keypoints lie outside {view.path.name}, so they are of another size")
        files = {owner.first_frame + frame: path for frame, path in _by_image(one, view).files.items()}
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
    overshoot = SETTINGS.inputs.guessed_size_overshoot_ratio
    sizes = [size for width, height in _USUAL_SIZES for size in ((width, height), (height, width))]
    return next((size for size in sizes if (detections.reach_px <= overshoot * np.array(size)).all()), sizes[-1])


def _drawn(detections: KeypointFolder, size: tuple[int, int], frame: int) -> Image:
    width, height = size
    image = np.full((height, width, 3), _BACKDROP_GREY, np.uint8)
    points = detections.at(frame).reshape(-1, 3)
    draw_points(image, points[points[:, 2] > 0, :2], colour=(255, 255, 255), radius=max(size) / 400)
    return image


def camera_name(detections: KeypointFolder) -> str:
    return re.sub(r"[_-]json$", "", detections.folder.absolute().name, flags=re.IGNORECASE)


def stand_ins(
    detections: Sequence[KeypointFolder], sizes: Sequence[tuple[int, int]], frame_rate: float
) -> list[tuple[View, KeypointFolder]]:
    """Views whose pictures show the keypoints. The lowest number of any camera becomes frame 0."""
    first = min(min(one.files) for one in detections)
    pairs = []
    for one, size in zip(detections, sizes, strict=True):
        one = replace(one, files={frame - first: path for frame, path in one.files.items()})
        count = max(one.files) + 1
        check_length(one.folder, count)
        draw = partial(_drawn, one, size)
        view = View(camera_name(one), one.folder, size, count, frame_rate, tuple(one.files.values()), draw=draw)
        missed = count - min(one.files) - len(one.files)
        if missed > 0:
            view = replace(view, notes=(f"{view.name}: by the files' numbers it missed {missed} frame(s)",))
        pairs.append((view, one))
    if len({view.name for view, _ in pairs}) < len(pairs):
        raise InputError(f"{detections[0].folder.parent}: two of its folders name the same camera")
    return pairs
