"""The fitted keypoints in each frame of each video, as OpenPose's JSON: BODY_25, both hands and the face."""

import json
import re
from pathlib import Path

import numpy as np

from fit.data.timeline import frame_period
from fit.result import Result
from soma.body.names import KEYPOINT
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.landmarks.openpose import BODY_25, BODY_FIELD, DETAIL_FIELDS

_FIELDS = {BODY_FIELD: BODY_25, **DETAIL_FIELDS}


def _entry(number: int, camera: Camera, keypoints: np.ndarray) -> dict[str, list[float]]:
    """`keypoints` have their confidence as a fourth value. What is unknown or out of frame is zero."""
    entry: dict[str, list[float]] = {"person_id": [number]}
    for field, layout in _FIELDS.items():
        points = np.array([keypoints[[KEYPOINT[name] for name in names]].mean(0) for names in layout])
        pixels, depths = camera.project(points[:, :3]), camera.from_world(points[:, :3])[:, 2]
        shown = ((pixels >= 0) & (pixels < camera.size)).all(1) & (depths > 0)
        entry[field] = np.where(shown[:, None], np.column_stack([pixels, points[:, 3]]), 0).round(3).ravel().tolist()
    return entry


def _at(motion: Motion, seconds: float) -> np.ndarray:
    times = motion.timestamps
    place = np.interp(seconds, times, np.arange(len(times)))
    before, after = (
        np.column_stack([motion.keypoints[frame], motion.confidence[frame]]).astype(float)
        for frame in (int(np.floor(place + 1e-3)), int(np.ceil(place - 1e-3)))
    )
    running = times[0] - frame_period(times) <= seconds <= times[-1] + frame_period(times)
    return before + place % 1 * (after - before) if running else np.nan * before


def write_openpose(folder: Path, result: Result) -> None:
    for camera, times in zip(result.cameras, result.frame_times, strict=True):
        name = re.sub(r"[/\\\0]", "_", camera.name)
        (own := folder / f"{name}_json").mkdir(parents=True)
        for frame, seconds in enumerate(times + camera.time_offset):
            found = enumerate(_at(person.motion, seconds) for person in result.people)
            people = [_entry(number, camera.at(frame), one) for number, one in found if np.isfinite(one[:, 0]).any()]
            (own / f"{name}_{frame:012d}_keypoints.json").write_text(json.dumps({"version": 1.3, "people": people}))
