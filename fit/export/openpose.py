"""The fitted keypoints in each frame of each video, as OpenPose's JSON: BODY_25, both hands and the face."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from fit.data.timeline import frame_period
from fit.result import Result
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.landmarks.openpose import BODY_25, BODY_FIELD, DETAIL_FIELDS

_FIELDS = {BODY_FIELD: BODY_25, **DETAIL_FIELDS}
_FRAMES_AT_ONCE = 512
_SAME_FRAME = 1e-3  # Of a frame. A time this near to one must not take NaN from its neighbour.


@cache
def _entry_format() -> str:
    """One person's JSON with its numbers left open. Filling it in is faster than `json.dumps`."""
    fields = [f'"{field}": [{", ".join(["%.3f"] * 3 * len(layout))}]' for field, layout in _FIELDS.items()]
    return '{"person_id": [%d], ' + ", ".join(fields) + "}"


@cache
def _mixes() -> csr_array:
    """Each of OpenPose's points as a mean of ours. It is sparse, so that a NaN spoils only the points that use it."""
    points = [names for layout in _FIELDS.values() for names in layout]
    mixes = np.zeros((len(points), len(KEYPOINT_NAMES)))
    for row, names in zip(mixes, points, strict=True):
        row[[KEYPOINT[name] for name in names]] = 1 / len(names)
    return csr_array(mixes)


def _points_at(motion: Motion, seconds: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames points 4"]:
    """OpenPose's points in the world, with their confidence as a fourth value. They are NaN outside the take."""
    times = motion.timestamps

    def stored(frames: np.ndarray) -> np.ndarray:
        rows = frames.astype(int)
        return np.dstack([motion.keypoints[rows], motion.confidence[rows]]).astype(float)

    frames = np.interp(seconds, times, np.arange(len(times)))
    before, after = stored(np.floor(frames + _SAME_FRAME)), stored(np.ceil(frames - _SAME_FRAME))
    keypoints = before + (frames % 1)[:, None, None] * (after - before)
    slack = frame_period(times)
    keypoints[(seconds < times[0] - slack) | (seconds > times[-1] + slack)] = np.nan
    points = _mixes() @ keypoints.swapaxes(0, 1).reshape(len(KEYPOINT_NAMES), -1)
    return points.reshape(-1, len(seconds), 4).swapaxes(0, 1)


def _in_the_image(
    camera: Camera, frames: Int[np.ndarray, " frames"], points: Float[np.ndarray, "frames points 4"]
) -> Float[np.ndarray, "frames points 3"]:
    """Pixels and confidence. What is unknown or out of frame is zero."""
    positions = points[..., :3]
    zooms: np.ndarray | float = 1.0
    if camera.path is not None:
        poses = camera.path[frames.clip(max=len(camera.path) - 1)]
        positions = positions @ poses[:, :, :3].swapaxes(1, 2) + poses[:, None, :, 3]
        zooms = 1.0 if camera.zooms is None else camera.zooms[frames.clip(max=len(camera.path) - 1), None, None]
        camera = replace(camera, rotation=np.eye(3), translation=np.zeros(3), path=None)
    centre_px = camera.matrix[:2, 2]
    pixels = centre_px + zooms * (camera.project(positions) - centre_px)
    shown = ((pixels >= 0) & (pixels < camera.size)).all(-1)
    shown &= camera.depths(positions) > 0
    return np.where(shown[..., None], np.dstack([pixels, points[..., 3]]), 0)


def _documents(
    result: Result, camera: Camera, frames: Int[np.ndarray, " frames"], seconds: Float[np.ndarray, " frames"]
) -> list[str]:
    entries: list[list[str]] = [[] for _ in frames]
    for number, person in enumerate(result.people):
        points = _points_at(person.motion, seconds)
        rows = _in_the_image(camera, frames, points).reshape(len(frames), -1)
        for index in np.flatnonzero(np.isfinite(points[..., 0]).any(1)):
            entries[index].append(_entry_format() % (number, *rows[index].tolist()))
    return ['{"version": 1.3, "people": [' + ", ".join(people) + "]}" for people in entries]


def write_openpose(folder: Path, result: Result) -> None:
    for camera, times in zip(result.cameras, result.frame_times, strict=True):
        name = re.sub(r"[/\\\0]", "_", camera.name)
        own_folder = folder / f"{name}_json"
        own_folder.mkdir(parents=True)
        for start in range(0, len(times), _FRAMES_AT_ONCE):
            frames = np.arange(start, min(start + _FRAMES_AT_ONCE, len(times)))
            documents = _documents(result, camera, frames, times[frames] + camera.time_offset)
            for frame, document in zip(frames.tolist(), documents, strict=True):
                (own_folder / f"{name}_{frame:012d}_keypoints.json").write_bytes(document.encode())
