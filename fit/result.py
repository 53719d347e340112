"""The result of a take, and the files that hold it. docs/outputs.md describes them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from soma.camera_file import CAMERAS_FILE, read_cameras, write_cameras
from soma.cameras import Camera
from soma.errors import InputError
from soma.motion import MOTION_FILE, Motion
from soma.storage import check_version, read_json, write_text

SUMMARY_FILE, SUMMARY_VERSION = "summary.json", 1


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
    video, on its own clock. `left_out` gives a cause by name.
    """

    cameras: list[Camera]
    people: list[Performance]
    frame_times: list[np.ndarray]
    part: str
    scale: str
    clocks: list[str]
    left_out: dict[str, str]
    warnings: list[str]


def save_result(folder: Path, result: Result) -> None:
    write_cameras(folder / CAMERAS_FILE, result.cameras)
    people = []
    for number, person in enumerate(result.people):
        person.motion.save(folder / person_folder(number) / MOTION_FILE.name)
        errors = np.where(np.isnan(person.errors_px), None, person.errors_px.astype(float).round(2))  # type: ignore[call-overload]
        people.append({"sighted": person.sighted, "errors_px": errors.T.tolist()})
    facts = {name: value for name, value in vars(result).items() if name not in ("cameras", "people")}
    facts["frame_times"] = [times.round(6).tolist() for times in result.frame_times]
    write_text(folder / SUMMARY_FILE, json.dumps({"format_version": SUMMARY_VERSION, **facts, "people": people}))


def load_result(folder: Path) -> Result:
    if not (path := folder / SUMMARY_FILE).is_file():
        raise InputError(f"{folder}: has no {SUMMARY_FILE}, so it is not a result of fit")
    summary = read_json(path)
    check_version(path, summary.get("format_version") if isinstance(summary, dict) else None, SUMMARY_VERSION)
    try:
        people = [
            Performance(
                Motion.load(folder / person_folder(number) / MOTION_FILE.name),
                np.array(person["errors_px"], np.float32).T,
                person["sighted"],
            )
            for number, person in enumerate(summary["people"])
        ]
        frame_times = [np.array(times, float) for times in summary["frame_times"]]
        facts = [summary[name] for name in ("part", "scale", "clocks", "left_out", "warnings")]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r})") from error
    return Result(read_cameras(folder / CAMERAS_FILE), people, frame_times, *facts)
