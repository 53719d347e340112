"""The result of a take, and the files that hold it. docs/outputs.md describes them."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from jaxtyping import Float

from fit.inputs.footage.listing import check_exists
from fit.output.swap import SUMMARY_FILE, Locate, read_whole
from soma.errors import InputError
from soma.formats.camera_file import CAMERAS_FILE, read_cameras, write_cameras
from soma.formats.motion import MOTION_FILE, Motion
from soma.geometry.cameras import Camera
from soma.runtime.storage import check_version, read_json, write_text

SUMMARY_VERSION = 1


def person_folder(number: int) -> str:
    return f"person_{number}"


@dataclass(frozen=True)
class Performance:
    """One person. `errors_px` is NaN where a camera did not see them. `sighted` counts frames by part."""

    motion: Motion
    errors_px: Float[np.ndarray, "frames cameras"]
    sighted: dict[str, int]


@dataclass(frozen=True)
class Result:
    """`part` is body, face, left_hand or right_hand. `scale` is calibration, height or shape.

    `clocks` says for each camera how its start was found: sound, motion or none. `frame_times` are those of its
    video, on its own clock. `left_out` gives a cause by name. `T_export_world` is the rigid transform from the
    result's world to that of the exports, which has Z up and the floor at 0. Only a calibration makes the two differ.
    """

    cameras: list[Camera]
    people: list[Performance]
    frame_times: list[np.ndarray]
    part: str
    scale: str
    clocks: list[str]
    left_out: dict[str, str]
    warnings: list[str]
    T_export_world: Float[np.ndarray, "4 4"] = field(default_factory=lambda: np.eye(4))


def save_result(folder: Path, result: Result) -> None:
    write_cameras(folder / CAMERAS_FILE, result.cameras)
    people = []
    for number, person in enumerate(result.people):
        person.motion.save(folder / person_folder(number) / MOTION_FILE.name)
        errors = np.where(np.isnan(person.errors_px), None, person.errors_px.astype(float).round(2))  # type: ignore[call-overload]
        people.append({"sighted": person.sighted, "errors_px": errors.T.tolist()})
    facts = {name: value for name, value in vars(result).items() if name not in ("cameras", "people")}
    facts["frame_times"] = [times.round(6).tolist() for times in result.frame_times]
    facts["T_export_world"] = result.T_export_world.tolist()
    write_text(folder / SUMMARY_FILE, json.dumps({"format_version": SUMMARY_VERSION, **facts, "people": people}))


def _rigid_transform(values: object) -> Float[np.ndarray, "4 4"]:
    transform = np.array(values, float).reshape(4, 4)
    rotation = transform[:3, :3]
    if not np.isfinite(transform).all() or not np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-4):
        raise ValueError("T_export_world is not a rigid transform")
    return transform


def _read(folder: Path, locate: Locate) -> Result:
    def stored(name: str) -> Path:
        path = locate(name)
        if not path.is_file():
            raise InputError(f"{folder}: has no {name}, so it is not a whole result of fit")
        return path

    path = stored(SUMMARY_FILE)
    summary = read_json(path)
    check_version(path, summary.get("format_version") if isinstance(summary, dict) else None, SUMMARY_VERSION)
    try:
        people = [
            Performance(
                Motion.load(stored(f"{person_folder(number)}/{MOTION_FILE.name}")),
                np.array(person["errors_px"], np.float32).T,
                person["sighted"],
            )
            for number, person in enumerate(summary["people"])
        ]
        frame_times = [np.array(times, float) for times in summary["frame_times"]]
        facts = {name: summary[name] for name in ("part", "scale", "clocks", "left_out", "warnings")}
        T_export_world = _rigid_transform(summary.get("T_export_world", np.eye(4)))  # Release 1 stored none.
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r})") from error
    return Result(read_cameras(stored(CAMERAS_FILE)), people, frame_times, **facts, T_export_world=T_export_world)


def load_result(folder: Path) -> Result:
    """The last one that was written whole, even if a run is replacing it or was killed while it did."""
    check_exists(folder)
    return read_whole(folder, lambda locate: _read(folder, locate))
