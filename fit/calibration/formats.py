"""Calibration files. A file's content, not its name, tells its format."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from soma.camera_file import camera_of, read_toml
from soma.cameras import Camera
from soma.errors import InputError
from soma.storage import read_text

NO_SIZE = (1, 1)  # EasyMocap's files may not state one.
_SUBPIXELS = 64  # Qualisys counts in 64ths of a pixel.
_QUALISYS_DISTORTIONS = (
    *("radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2", "radialDistortion3"),
)


def _checked(path: Path, name: str, table: Mapping[str, Any]) -> Camera:
    try:
        return camera_of(name, table)
    except ValueError as error:
        raise InputError(f"{path}: camera {name} {error}") from error


def _qualisys_table(camera: ElementTree.Element) -> dict[str, Any]:
    def values(tag: str, *names: str) -> np.ndarray:
        if (element := camera.find(tag)) is None or not set(names) <= element.attrib.keys():
            raise ValueError(f"needs a <{tag}> with {', '.join(names)}")
        return np.array([float(element.attrib[name].replace(",", ".")) for name in names])

    corner, end = values("fov_video", "left", "top"), values("fov_video", "right", "bottom")
    focal_x, focal_y = values("intrinsic", "focalLengthU", "focalLengthV") / _SUBPIXELS
    centre_x, centre_y = values("intrinsic", "centerPointU", "centerPointV") / _SUBPIXELS - corner
    # Its cameras look along -Z with Y up, and it gives their places.
    axes = values("transform", *(f"r{row}{column}" for row in "123" for column in "123")).reshape(3, 3)
    rotation = axes * [[1], [-1], [-1]]
    return {
        "size": end - corner + 1,
        "matrix": [[focal_x, 0, centre_x], [0, focal_y, centre_y], [0, 0, 1]],
        "distortions": values("intrinsic", *_QUALISYS_DISTORTIONS),
        "rotation": rotation,
        "translation": -rotation @ values("transform", "x", "y", "z") / 1000,
    }


def _read_qualisys(path: Path, text: str) -> list[Camera]:
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML ({error})") from error
    cameras = []
    for number, element in enumerate(root.findall("cameras/camera"), 1):
        name = element.get("serial", str(number)).strip()
        try:
            cameras += [_checked(path, name, _qualisys_table(element))] if element.get("active") != "0" else []
        except ValueError as error:
            raise InputError(f"{path}: camera {name}: {error}") from error
    return cameras


def _opencv_yaml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file; EasyMocap's intri.yml and extri.yml must lie side by side")
    try:
        # The base loader makes only strings, lists and dicts, whatever the tags say.
        content = yaml.load(re.sub(r"(?m)^\s*%YAML.*", "", read_text(path)), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({' '.join(str(error).split())})") from error
    if not isinstance(content, dict) or not isinstance(content.get("names"), list):
        raise InputError(f"{path}: has no list of names, so it is not one of EasyMocap's files")
    return {key: value.get("data") if isinstance(value, dict) else value for key, value in content.items()}


def _read_easymocap(path: Path) -> list[Camera]:
    folder, name = (path, "intri.yml") if path.is_dir() else (path.parent, path.name)
    paths = [folder / re.sub("intri|extri", kind, name) for kind in ("intri", "extri")]
    entries = _opencv_yaml(paths[0]) | _opencv_yaml(paths[1])

    def rows(values: object) -> object:
        return [values[:3], values[3:6], values[6:]] if isinstance(values, list) and len(values) == 9 else values

    cameras = []
    for name in map(str, entries["names"]):
        keys = {"matrix": "K", "distortions": "dist", "rotation": "Rot" if f"R_{name}" not in entries else "R"}
        for key in (keys["matrix"], keys["rotation"], "T"):
            if f"{key}_{name}" not in entries:
                raise InputError(f"{paths[key != 'K']}: has no {key}_{name}")
        table = {ours: rows(entries.get(f"{key}_{name}", [0] * 4)) for ours, key in keys.items()}
        size = [entries.get(f"{side}_{name}", "-1") for side in "WH"]
        table |= {"translation": entries[f"T_{name}"], "size": NO_SIZE if "-1" in size else size}
        cameras.append(_checked(path, name, table))
    return cameras


def read_calibration(path: Path) -> list[Camera]:
    """In the file's own unit of length. Time offsets belong to the take that they were found for, and are dropped."""
    if not path.exists():
        raise InputError(f"{path}: no such file")
    text = "" if path.is_dir() else read_text(path).lstrip()
    if text.startswith("<"):
        cameras = _read_qualisys(path, text)
    elif path.is_dir() or re.search(r"^(%YAML|names\s*:)", text, re.MULTILINE):
        cameras = _read_easymocap(path)
    else:
        cameras = read_toml(path)
    if not cameras:
        raise InputError(f"{path}: has no cameras")
    return [replace(camera, time_offset=0.0) for camera in cameras]
