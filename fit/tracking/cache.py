"""One view's detections, kept on disk in chunks: a long take needs little memory, and a stopped run resumes."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from fit.data.detection import KEYPOINT_FILE, UNSEEN_SIGMA_PX, Detection, FrameDetections, PersonDetection
from fit.inputs.footage.views import View
from soma.errors import InputError
from soma.landmarks.points import PARTS
from soma.runtime.storage import read_arrays, remove, write_arrays

_VERSION = 7  # Part of a folder's name: raise it with any change to what a chunk holds.
_CHUNK_FRAMES = 32  # Detected ones.
_FINGERPRINT_BYTES = 2**20
_PARTS = (*PARTS, KEYPOINT_FILE)
_PLAIN_FIELDS = ("rotations", "shape", "expression", "presence", "limbs", "masked")


def folder_name(view: View, *settings: object, files: Sequence[Path] = ()) -> str:
    """Changes with the footage and with whatever else the detections depend on."""
    digest = hashlib.sha256(repr((_VERSION, view.identity, *settings)).encode())
    paths = (*view.files, *files)
    for path in paths:
        with path.open("rb") as file:
            digest.update(repr((path.stat().st_size, path.stat().st_mtime_ns)).encode())
            digest.update(file.read(_FINGERPRINT_BYTES // len(paths)))
    return hashlib.sha256(view.name.encode() + digest.digest()).hexdigest()[:16]


def _packed(frames: Sequence[FrameDetections], part: str) -> dict[str, np.ndarray]:
    keys = [(row, number) for row, frame in enumerate(frames) for number in frame if part in frame[number].parts]
    if not keys:
        return {}
    people = [frames[row][number] for row, number in keys]
    detections = [person.parts[part] for person in people]
    points = np.array([one.points_px for one in detections], np.float32)
    centres = points.mean(1, keepdims=True)
    columns = {
        "rows": np.array(keys),
        "colours": np.array([person.colours for person in people]),
        "centres": centres,
        "offsets": (points - centres).astype(np.float16),
        "sigmas": np.array([one.sigmas_px for one in detections]).clip(1e-3, UNSEEN_SIGMA_PX).astype(np.float16),
    }
    columns |= {name: np.array([getattr(one, name) for one in detections], np.float32) for name in _PLAIN_FIELDS}
    return {f"{part}.{name}": column for name, column in columns.items()}


def _unpacked(chunk: dict[str, np.ndarray]) -> list[FrameDetections]:
    times = chunk["timestamps"][chunk["looked"]].tolist()
    frames: list[FrameDetections] = [{} for _ in times]
    for part in _PARTS:  # The body comes before its details, so a person's first part is the followed one.
        own = {name.removeprefix(f"{part}."): column for name, column in chunk.items() if name.startswith(f"{part}.")}
        for index, (row, number) in enumerate(own["rows"].tolist() if own else []):
            person = frames[row].setdefault(number, PersonDetection(times[row], {}, own["colours"][index], part))
            person.parts[part] = Detection(
                part,
                points_px=own["centres"][index] + own["offsets"][index],
                sigmas_px=own["sigmas"][index].astype(np.float32),
                rotations=own["rotations"][index],
                shape=own["shape"][index],
                expression=own["expression"][index],
                presence=float(own["presence"][index]),
                limbs=own["limbs"][index],
                masked=bool(own["masked"][index]),
            )
    return frames


def _checksum(chunk: dict[str, np.ndarray], previous: str) -> str:
    """It covers the checksum of the chunk before, so a chunk is only valid in its own place."""
    digest = hashlib.sha256(previous.encode())
    for name in sorted(chunk.keys() - {"checksum"}):
        digest.update(name.encode() + np.asarray(chunk[name]).tobytes())
    return digest.hexdigest()


class LandmarkCache:
    """The detections in some of a view's frames. Reading them in order is fast."""

    def __init__(self, folder: Path) -> None:
        self.complete = False
        self.timestamps: Float[np.ndarray, " frames"] = np.zeros(0)
        self.detected_frames: Int[np.ndarray, " detected"] = np.zeros(0, int)
        self.folder = folder
        self._chunk = lru_cache(2)(lambda number: _unpacked(read_arrays(self._path(number), _VERSION)))
        self._checksum = ""
        self._pending_times: list[float] = []
        self._pending: dict[int, FrameDetections] = {}  # By their index in `_pending_times`.
        while not self.complete and (chunk := self._next_chunk()):
            self._count_in(chunk)

    def __len__(self) -> int:
        return len(self.detected_frames)

    def __getitem__(self, index: int) -> FrameDetections:
        return self._chunk(index // _CHUNK_FRAMES)[index % _CHUNK_FRAMES]

    def __iter__(self) -> Iterator[FrameDetections]:
        return (self[index] for index in range(len(self)))

    def add(self, seconds: float, detections: FrameDetections | None, last: bool) -> None:
        """The view's next frame. `detections` is None if it was skipped, which the last never is."""
        if detections is not None:
            self._pending[len(self._pending_times)] = detections
        self._pending_times.append(seconds)
        if last or len(self._pending) == _CHUNK_FRAMES:
            self._write_pending(last)

    def _write_pending(self, last: bool) -> None:
        chunk = {
            "timestamps": np.array(self._pending_times),
            "looked": np.array(list(self._pending)),
            "last": np.array(last),
        }
        for part in _PARTS:
            chunk |= _packed(list(self._pending.values()), part)
        chunk["checksum"] = np.array(_checksum(chunk, self._checksum))
        if not self.folder.is_dir():
            remove(self.folder)
            self.folder.mkdir(parents=True)
        path = self._path(len(self) // _CHUNK_FRAMES)
        remove(path)
        write_arrays(path, _VERSION, chunk)
        self._count_in(chunk)
        self._pending_times, self._pending = [], {}

    def _next_chunk(self) -> dict[str, np.ndarray] | None:
        """None if it is missing, damaged or left from an earlier run. Its frames are then detected again."""
        try:
            chunk = read_arrays(self._path(len(self) // _CHUNK_FRAMES), _VERSION)
        except (InputError, OSError):
            return None
        return chunk if str(chunk.get("checksum")) == _checksum(chunk, self._checksum) else None

    def _count_in(self, chunk: dict[str, np.ndarray]) -> None:
        self.detected_frames = np.concatenate([self.detected_frames, len(self.timestamps) + chunk["looked"]])
        self.timestamps = np.concatenate([self.timestamps, chunk["timestamps"]])
        self.complete = bool(chunk["last"])
        self._checksum = str(chunk["checksum"])

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:05d}.npz"


def store(
    folder: Path, timestamps: np.ndarray, detected_frames: Sequence[int], detections: Iterator[FrameDetections]
) -> LandmarkCache:
    """For detections that are quick to make, and so start afresh."""
    remove(folder)
    cache = LandmarkCache(folder)
    detected = set(detected_frames)
    for frame, seconds in enumerate(timestamps.tolist()):
        cache.add(seconds, next(detections) if frame in detected else None, last=frame == len(timestamps) - 1)
    return cache
