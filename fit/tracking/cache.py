"""One view's sightings, kept on disk in chunks: a long take needs little memory, and a stopped run resumes."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from fit.data.detection import DETECTED, UNSEEN_SIGMA_PX, Detection
from fit.data.frame_detections import FrameDetections, PersonDetection
from fit.inputs.footage.video import Frame
from fit.inputs.footage.views import View
from fit.tracking.pace import Pace, pause
from fit.tracking.tracker import Tracker
from fit.weights import Weights
from soma.errors import InputError
from soma.landmarks.points import PARTS
from soma.runtime.storage import read_arrays, remove, write_arrays

_VERSION = 3  # Part of a folder's name: raise it with any change to what a chunk holds.
_CHUNK_LOOKS = 32
_FINGERPRINT_BYTES = 2**20
_PARTS, _OTHER_FIELDS = (*PARTS, DETECTED), ("rotations", "shape", "expression", "presence", "limbs")


def folder_name(view: View, *settings: object, files: Sequence[Path] = ()) -> str:
    """Changes with the footage and with whatever else the sightings depend on."""
    digest = hashlib.sha256(repr((_VERSION, view.identity, *settings)).encode())
    for path in (paths := (*view.files, *files)):
        with path.open("rb") as file:
            digest.update(repr((path.stat().st_size, path.stat().st_mtime_ns)).encode())
            digest.update(file.read(_FINGERPRINT_BYTES // len(paths)))
    return hashlib.sha256(view.name.encode() + digest.digest()).hexdigest()[:16]


def _packed(looks: Sequence[FrameDetections]) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for part in _PARTS:
        rows = [(frame, number, seen) for frame, look in enumerate(looks) for number, seen in look.items()]
        if rows := [row for row in rows if part in row[2].parts]:
            own = [seen.parts[part] for *_, seen in rows]
            points = np.array([one.points_px for one in own], np.float32)
            columns = {
                "rows": np.array([row[:2] for row in rows]),
                "colours": np.array([seen.colours for *_, seen in rows]),
                "centres": points.mean(1, keepdims=True),
                "offsets": (points - points.mean(1, keepdims=True)).astype(np.float16),
                "sigmas": np.array([one.sigmas_px for one in own]).clip(1e-3, UNSEEN_SIGMA_PX).astype(np.float16),
                **{key: np.array([getattr(one, key) for one in own], np.float32) for key in _OTHER_FIELDS},
            }
            arrays |= {f"{part}.{key}": column for key, column in columns.items()}
    return arrays


def _unpacked(arrays: dict[str, np.ndarray]) -> list[FrameDetections]:
    looks: list[FrameDetections] = [{} for _ in arrays["looked"]]
    for part in (part for part in _PARTS if f"{part}.rows" in arrays):
        keys = ("rows", "colours", "centres", "offsets", "sigmas", *_OTHER_FIELDS)
        for row in zip(*(arrays[f"{part}.{key}"] for key in keys), strict=True):
            (frame, number), colours, centre, offsets, sigmas, rotations, shape, expression, presence, limbs = row
            seen = looks[frame].setdefault(
                int(number), PersonDetection(float(arrays["timestamps"][arrays["looked"][frame]]), {}, colours)
            )
            points, sigmas = centre + offsets, sigmas.astype(np.float32)
            seen.parts[part] = Detection(part, points, sigmas, rotations, shape, expression, float(presence), limbs)
    return looks


def _checksum(chunk: dict[str, np.ndarray], previous: str) -> str:
    """It covers the checksum of the chunk before, so a chunk is only valid in its own place."""
    digest = hashlib.sha256(previous.encode())
    for name in sorted(chunk.keys() - {"checksum"}):
        digest.update(name.encode() + np.asarray(chunk[name]).tobytes())
    return digest.hexdigest()


class LandmarkCache:
    """The looks at some of a view's frames. Reading them in order is fast."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.complete = folder, False
        self.timestamps: Float[np.ndarray, " frames"] = np.zeros(0)
        self.looked: Int[np.ndarray, " looks"] = np.zeros(0, int)
        self._chunk = lru_cache(2)(lambda number: _unpacked(read_arrays(self._path(number), _VERSION)))
        self._checksum = ""
        while not self.complete and (chunk := self._next_chunk()):
            self._count_in(chunk)

    def _next_chunk(self) -> dict[str, np.ndarray] | None:
        """None if it is missing, damaged or left from an earlier run. Its frames are then looked at again."""
        try:
            chunk = read_arrays(self._path(len(self) // _CHUNK_LOOKS), _VERSION)
        except (InputError, OSError):
            return None
        return chunk if str(chunk.get("checksum")) == _checksum(chunk, self._checksum) else None

    def _count_in(self, chunk: dict[str, np.ndarray]) -> None:
        self.looked = np.concatenate([self.looked, len(self.timestamps) + chunk["looked"]])
        self.timestamps, self.complete = np.concatenate([self.timestamps, chunk["timestamps"]]), bool(chunk["last"])
        self._checksum = str(chunk["checksum"])

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:05d}.npz"

    def __len__(self) -> int:
        return len(self.looked)

    def __getitem__(self, look: int) -> FrameDetections:
        return self._chunk(look // _CHUNK_LOOKS)[look % _CHUNK_LOOKS]

    def __iter__(self) -> Iterator[FrameDetections]:
        return (self[look] for look in range(len(self)))

    def append(self, timestamps: Sequence[float], looks: dict[int, FrameDetections], last: bool) -> None:
        """`looks` are by their place among `timestamps`."""
        chunk = {"timestamps": np.array(timestamps), "looked": np.array(list(looks)), "last": np.array(last)}
        chunk |= _packed(list(looks.values()))
        chunk["checksum"] = np.array(_checksum(chunk, self._checksum))
        if not self._folder.is_dir():
            remove(self._folder)
            self._folder.mkdir(parents=True)
        path = self._path(len(self) // _CHUNK_LOOKS)
        remove(path)
        write_arrays(path, _VERSION, chunk)
        self._count_in(chunk)


def store(
    folder: Path, timestamps: np.ndarray, looked: Sequence[int], looks: Iterator[FrameDetections]
) -> LandmarkCache:
    """For looks that are quick to make, and so start afresh. The last of `looked` is the last frame."""
    remove(folder)
    recording = LandmarkCache(folder)
    for start in range(0, len(looked), _CHUNK_LOOKS):
        frames, done = looked[start : start + _CHUNK_LOOKS], len(recording.timestamps)
        chunk = {frame - done: next(looks) for frame in frames}
        recording.append(timestamps[done : frames[-1] + 1].tolist(), chunk, last=frames[-1] == looked[-1])
    return recording


def record(
    folder: Path,
    view: View,
    weights: Weights,
    part: str,
    people: int,
    pace: Pace,
    advance: Callable[[int], object],
) -> LandmarkCache:
    """Goes on from what `folder` holds. The first frame and the last are always looked at."""
    recording = LandmarkCache(folder)
    advance(done := len(recording.timestamps))
    if recording.complete:
        return recording
    recent: FrameDetections = {}
    for look in recording:
        recent |= look
    tracker = Tracker(weights, view, part, people, recent, pace)
    timestamps: list[float] = []
    looks: dict[int, FrameDetections] = {}
    frames: Iterable[Frame | None] = chain(islice(view.frames(), done, None), [None])
    due = -np.inf
    for frame, upcoming in pairwise(frames):
        assert frame is not None
        timestamps.append(frame.seconds)
        if upcoming is None or upcoming.seconds > due:
            look = looks[len(timestamps) - 1] = tracker.look(frame.seconds, frame.image, flipped=len(looks) % 2 == 1)
            due, recent = frame.seconds + pace.patience * pause(recent, look, view.size), look
        if upcoming is None or len(looks) == _CHUNK_LOOKS:
            recording.append(timestamps, looks, last=upcoming is None)
            timestamps, looks = [], {}
        advance(1)
    return recording
