"""The result of a take, and the files that hold it. docs/outputs.md describes them."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from fit.inputs.footage.listing import check_exists
from fit.storage.swap import SUMMARY_FILE, Locate, read_whole
from soma.errors import InputError
from soma.formats.camera_file import CAMERAS_FILE, read_cameras, write_cameras
from soma.formats.motion import MOTION_FILE, Motion
from soma.geometry.cameras import Camera
from soma.runtime.storage import check_version, read_json, write_text

SUMMARY_VERSION = 1
_PLAIN_FIELDS = ("part", "scale", "clocks", "left_out", "warnings")  # Those of a result that JSON holds as they are.


def person_folder(number: int) -> str:
    return f"person_{number}"


@dataclass(frozen=True)
class DoubtfulSpan:
    """A run of frames in which one part of a person should not be relied on."""

    part: str  # body, face, left_hand or right_hand
    first_frame: int
    last_frame: int  # It belongs to the span.
    cause: str  # In the user's words, as in "seen by one camera only".


def spans_where(flags: Bool[np.ndarray, " frames"], part: str, cause: str) -> list[DoubtfulSpan]:
    starts_and_stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [DoubtfulSpan(part, start, stop - 1, cause) for start, stop in starts_and_stops]


@dataclass(frozen=True)
class Height:
    """A person's stature."""

    metres: float
    sigma_metres: float
    source: str  # What set it: calibration, height, subject or shape.


@dataclass(frozen=True)
class Performance:
    """One person's motion, and how well it is known."""

    motion: Motion
    errors_px: Float[np.ndarray, "frames cameras"]  # NaN where a camera did not see them.
    sighted: dict[str, int]  # For each part, in how many frames a camera showed it.
    doubtful: list[DoubtfulSpan] = field(default_factory=list)
    height: Height | None = None


@dataclass(frozen=True)
class Result:
    """All that `fit` found in one take."""

    cameras: list[Camera]
    people: list[Performance]
    frame_times: list[np.ndarray]  # For each camera, those of its video, on its own clock.
    part: str  # body, face, left_hand or right_hand
    scale: str  # What set it: calibration, height, subject or shape.
    clocks: list[str]  # For each camera, what showed its start: sound, motion or none.
    left_out: dict[str, str]  # The cause, by the camera's name.
    warnings: list[str]
    # Rigid, to the world of the exports, which has Z up and the floor at 0. Only a calibration makes the two differ.
    T_export_world: Float[np.ndarray, "4 4"] = field(default_factory=lambda: np.eye(4))


def _person_as_json(person: Performance) -> dict[str, Any]:
    errors_px = person.errors_px.T.astype(float).round(2).tolist()
    return {
        "sighted": person.sighted,
        "errors_px": [[None if math.isnan(error) else error for error in camera] for camera in errors_px],
        "doubtful": [asdict(span) for span in person.doubtful],
        "height": asdict(person.height) if person.height else None,
    }


def _as_plain_number(value: np.generic) -> object:
    return value.item()


def save_result(folder: Path, result: Result) -> None:
    write_cameras(folder / CAMERAS_FILE, result.cameras)
    for number, person in enumerate(result.people):
        person.motion.save(folder / person_folder(number) / MOTION_FILE.name)
    summary = {
        "format_version": SUMMARY_VERSION,
        "frame_times": [times.round(6).tolist() for times in result.frame_times],
        **{name: getattr(result, name) for name in _PLAIN_FIELDS},
        "T_export_world": result.T_export_world.tolist(),
        "people": [_person_as_json(person) for person in result.people],
    }
    write_text(folder / SUMMARY_FILE, json.dumps(summary, default=_as_plain_number))


def _person_from_json(stored: dict[str, Any], motion: Motion) -> Performance:
    """Older results have no doubtful spans and no height."""
    errors_px = np.array(stored["errors_px"], np.float32).T
    doubtful = [
        DoubtfulSpan(str(span["part"]), int(span["first_frame"]), int(span["last_frame"]), str(span["cause"]))
        for span in stored.get("doubtful", [])
    ]
    if not all(0 <= span.first_frame <= span.last_frame < len(motion.timestamps) for span in doubtful):
        raise ValueError("a doubtful span lies outside the take")
    height = None
    if known := stored.get("height"):
        height = Height(float(known["metres"]), float(known["sigma_metres"]), str(known["source"]))
    return Performance(motion, errors_px, stored["sighted"], doubtful, height)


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
        people = []
        for number, person in enumerate(summary["people"]):
            motion = Motion.load(stored(f"{person_folder(number)}/{MOTION_FILE.name}"))
            people.append(_person_from_json(person, motion))
        frame_times = [np.array(times, float) for times in summary["frame_times"]]
        facts = {name: summary[name] for name in _PLAIN_FIELDS}
        T_export_world = _rigid_transform(summary.get("T_export_world", np.eye(4)))  # Release 1 stored none.
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged ({error!r})") from error
    return Result(read_cameras(stored(CAMERAS_FILE)), people, frame_times, **facts, T_export_world=T_export_world)


def load_result(folder: Path) -> Result:
    """The last one that was written whole, even if a run is replacing it or was killed while it did."""
    check_exists(folder)
    return read_whole(folder, lambda locate: _read(folder, locate))
