"""Calibration files. A file's content, not its name, tells its format."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from fit.inputs.calibration.checks import NO_SIZE
from fit.inputs.calibration.stated import StatedCameras, stated_camera
from fit.settings import SETTINGS
from soma.errors import InputError
from soma.formats.camera_file import camera_tables
from soma.geometry.cameras import Camera
from soma.runtime.storage import read_text

KNOWN_FORMATS = (
    "fit reads its own cameras.toml; the TOML files of Pose2Sim, anipose, FreeMoCap and Caliscope; "
    "EasyMocap's intri.yml with extri.yml; and Qualisys's .qca.txt"
)
_CALISCOPE_KEYS = {"cam_id", "port", "rotation_count", "grid_count"}
_QUALISYS_MODEL = re.compile(r"miqus|oqus|arqus|proreflex", re.IGNORECASE)
_QUALISYS_VIDEO_MODEL = re.compile(r"video|hybrid|\d ?c\b", re.IGNORECASE)  # As in Miqus Video and Oqus 210C.
_SUBPIXELS = 64  # Qualisys counts in 64ths of a pixel.
_QUALISYS_DISTORTIONS = (
    "radialDistortion1",
    "radialDistortion2",
    "tangentalDistortion1",
    "tangentalDistortion2",
    "radialDistortion3",
)


def _text_of(path: Path) -> str:
    """Without the no-break spaces and the code fence of text that was pasted from a page or a chat."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", read_text(path)).replace("\N{NO-BREAK SPACE}", " ")


def _lacks_a_pose(table: Mapping[str, Any]) -> bool:
    """Caliscope lists the cameras that it could not place. It leaves their pose out, or used to write "null"."""
    missing = any(table.get(key, "null") in ("null", []) for key in ("rotation", "translation"))
    return missing and bool(table.keys() & _CALISCOPE_KEYS)


def _read_toml(path: Path, text: str) -> StatedCameras:
    cameras = []
    skipped = {}
    for key, table in camera_tables(path, text).items():
        name = str(table.get("name", "")) or key
        if table.get("ignore"):
            skipped[name] = "is marked to be ignored"
        elif _lacks_a_pose(table):
            skipped[name] = "has no pose"
        else:
            cameras.append(stated_camera(path, name, table | {"name": name}, label=f"[{key}]"))
    return StatedCameras(cameras, skipped)


def _qualisys_table(camera: ElementTree.Element) -> dict[str, Any]:
    def values(tag: str, *names: str) -> np.ndarray:
        element = camera.find(tag)
        if element is None or not set(names) <= element.attrib.keys():
            raise ValueError(f"needs a <{tag}> with {', '.join(names)}")
        return np.array([float(element.attrib[name].replace(",", ".")) for name in names])

    corner = values("fov_video", "left", "top")
    end = values("fov_video", "right", "bottom")
    focal_x, focal_y = values("intrinsic", "focalLengthU", "focalLengthV") / _SUBPIXELS
    centre_x, centre_y = values("intrinsic", "centerPointU", "centerPointV") / _SUBPIXELS - corner
    # Its cameras look along -Z with Y up, and it gives their positions, in millimetres.
    axes = values("transform", *(f"r{row}{column}" for row in "123" for column in "123")).reshape(3, 3)
    rotation = axes * [[1], [-1], [-1]]
    return {
        "size": end - corner + 1,
        "matrix": [[focal_x, 0, centre_x], [0, focal_y, centre_y], [0, 0, 1]],
        "distortions": values("intrinsic", *_QUALISYS_DISTORTIONS),
        "rotation": rotation,
        "translation": -rotation @ values("transform", "x", "y", "z") / 1000,
    }


def _tracks_markers(camera: ElementTree.Element) -> bool:
    model = camera.get("model", "")
    return bool(_QUALISYS_MODEL.search(model)) and not _QUALISYS_VIDEO_MODEL.search(model)


def _read_qualisys(path: Path, text: str, videos: Collection[str]) -> StatedCameras | None:
    if not text.lstrip().startswith("<"):
        return None
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML ({error})") from error
    elements = root.findall("cameras/camera")
    if not elements:
        raise InputError(f"{path}: has no cameras in Qualisys's layout")
    words_in_videos = {word for video in videos for word in re.split(r"[\W_]+", video)}
    cameras = []
    skipped = {}
    for number, element in enumerate(elements, 1):
        name = element.get("serial", str(number)).strip()
        if _tracks_markers(element) and name not in words_in_videos:  # It can film in grey, under its serial number.
            continue
        if element.get("active", "").strip().lower() in ("0", "false"):
            skipped[name] = "is inactive"
        elif element.get("calibrated", "").strip().lower() in ("0", "false"):
            skipped[name] = "has no pose"
        else:
            try:
                cameras.append(stated_camera(path, name, _qualisys_table(element)))
            except ValueError as error:
                raise InputError(f"{path}: camera {name}: {error}") from error
    if not cameras and not skipped:
        raise InputError(f"{path}: has only marker cameras, and no video has the serial number of one in its name")
    return StatedCameras(cameras, skipped)


def _opencv_yaml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file; EasyMocap's intri.yml and extri.yml must lie side by side")
    try:
        # The base loader makes only strings, lists and dicts, whatever the tags say.
        content = yaml.load(re.sub(r"(?m)^\s*%YAML.*", "", _text_of(path).expandtabs(4)), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({' '.join(str(error).split())})") from error
    if not isinstance(content, dict) or not isinstance(content.get("names"), list):
        raise InputError(f"{path}: has no list of names, so it is not one of EasyMocap's files")
    return {key: value.get("data") if isinstance(value, dict) else value for key, value in content.items()}


def _as_rows(values: object) -> object:
    """OpenCV's YAML gives a 3 x 3 matrix as one list."""
    if isinstance(values, list) and len(values) == 9:
        return [values[:3], values[3:6], values[6:]]
    return values


def _read_easymocap(path: Path) -> list[Camera]:
    """`path` is either of its two files, or their folder."""
    given = path / "intri.yml" if path.is_dir() else path
    intrinsics_path = given.with_name(re.sub("intri|extri", "intri", given.name))
    extrinsics_path = given.with_name(re.sub("intri|extri", "extri", given.name))
    entries = _opencv_yaml(intrinsics_path) | _opencv_yaml(extrinsics_path)

    def required(key: str, file: Path) -> object:
        if key not in entries:
            raise InputError(f"{file}: has no {key}")
        return entries[key]

    cameras = []
    for name in map(str, entries["names"]):
        rotation_key = f"R_{name}" if f"R_{name}" in entries else f"Rot_{name}"
        size = [entries.get(f"W_{name}", "-1"), entries.get(f"H_{name}", "-1")]
        table = {
            "matrix": _as_rows(required(f"K_{name}", intrinsics_path)),
            "distortions": entries.get(f"dist_{name}", [0] * 4),
            "rotation": _as_rows(required(rotation_key, extrinsics_path)),
            "translation": required(f"T_{name}", extrinsics_path),
            "size": NO_SIZE if "-1" in size else size,
        }
        cameras.append(stated_camera(path, name, table))
    return cameras


def _read_opencv_yaml(path: Path, text: str, videos: Collection[str]) -> StatedCameras | None:
    if not re.search(r"^(%YAML|names\s*:)", text.lstrip(), re.MULTILINE):
        return None
    return StatedCameras(_read_easymocap(path))


# Each takes the file, its text and the videos' names, and returns None for another format. TOML is what is left.
_READERS = (_read_qualisys, _read_opencv_yaml)


def _read_any(path: Path, videos: Collection[str]) -> StatedCameras:
    if path.is_dir():
        return StatedCameras(_read_easymocap(path))
    if path.stat().st_size > SETTINGS.inputs.largest_calibration_bytes:
        raise InputError(f"{path}: is too large to be a calibration")
    text = _text_of(path)
    if not text.strip():
        raise InputError(f"{path}: is empty")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    for read in _READERS:
        if stated := read(path, text, videos):
            return stated
    return _read_toml(path, text)


def read_stated(path: Path, videos: Collection[str] = ()) -> StatedCameras:
    """`videos` are the take's names. Time offsets belong to the take that they were found for, and are dropped."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    try:
        stated = _read_any(path, videos)
        if not stated.cameras:
            causes = "".join(f", {name} {cause}" for name, cause in stated.skipped.items())
            raise InputError(f"{path}: has no cameras that can be used{causes}")
        if len(stated.cameras) > 1 and not any(camera.translation.any() for camera in stated.cameras):
            raise InputError(f"{path}: every camera's translation is zero, so only their lenses have been calibrated")
    except InputError as error:
        raise InputError(f"{error} ({KNOWN_FORMATS})") from error
    return replace(stated, cameras=[replace(camera, time_offset=0.0) for camera in stated.cameras])


def read_calibration(path: Path) -> list[Camera]:
    """The cameras that can be used, in the file's own unit of length."""
    return read_stated(path).cameras
