"""Makes a view's looks from its detections: alone, or beside the networks' sightings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.optimize import linear_sum_assignment

from fit.data.detection import DETECTED, UNSEEN_SIGMA_PX, Detection
from fit.data.frame_detections import FrameDetections, PersonDetection
from fit.inputs.keypoints.folders import KeypointFolder
from fit.tracking.cache import LandmarkCache
from fit.tracking.colours import NO_COLOURS
from fit.tracking.details import pixels_a_metre
from fit.tracking.lift import Lifter
from soma.body.names import BODY_KEYPOINT_NAMES, KEYPOINT_NAMES

_BODY = slice(len(BODY_KEYPOINT_NAMES))
_SIGMA_METRES = np.array(
    [{"face": 0.003, "hand": 0.006}.get(name.split("_")[-2:][0], 0.016) for name in KEYPOINT_NAMES]
)
_FEWEST_POINTS, _SMALLEST_PX = 6, 12
_SAME_PERSON = 0.25  # The median distance between their keypoints, as a share of their size.
_RIVAL_SHARE = 0.8
_MEMORY_SECONDS = 0.5
_BATCH_FRAMES = 64
Person = Float[np.ndarray, "133 3"]


def _size(person: Person) -> float:
    known = person[_BODY][person[_BODY, 2] > 0, :2]
    return float(np.linalg.norm(np.ptp(known, axis=0))) if len(known) >= _FEWEST_POINTS else 0.0


def _prominent(people: np.ndarray, most: int) -> list[Person]:
    """With one more who is nearly as large and clear, since another view may prefer them."""
    usable = [(_size(one) * one[_BODY, 2].sum(), one) for one in people if _size(one) > _SMALLEST_PX]
    ranked = sorted(usable, key=lambda pair: -pair[0])[: most + 1]
    return [one for place, (rank, one) in enumerate(ranked) if place < most or rank > _RIVAL_SHARE * ranked[-2][0]]


def _matches(known: Sequence[np.ndarray], people: Sequence[Person]) -> dict[int, int]:
    """For each of `people` who is among them, their place in `known`, which holds keypoints in pixels."""
    distances = np.ones((len(people), len(known)))
    for row, one in enumerate(people):
        shown = np.flatnonzero(one[_BODY, 2])
        distances[row] = [np.median(np.linalg.norm(one[shown, :2] - it[shown], axis=1)) / _size(one) for it in known]
    pairs = zip(*linear_sum_assignment(distances.clip(max=1)), strict=True)
    return {int(row): int(column) for row, column in pairs if distances[row, column] < _SAME_PERSON}


def _keypoints(sighting: Detection) -> np.ndarray:
    return sighting.points_px[-len(KEYPOINT_NAMES) :]


def _detected(person: Person, body: Detection, scale: float) -> Detection:
    """The `body` fills in the missing points."""
    known, nothing = person[:, 2] > 0, np.zeros(0, np.float32)
    sigmas = np.where(known, np.hypot(0.5, scale * _SIGMA_METRES) / person[:, 2].clip(0.01) ** 0.75, UNSEEN_SIGMA_PX)
    points = np.where(known[:, None], person[:, :2], _keypoints(body))
    return Detection(DETECTED, points, sigmas, nothing.reshape(0, 3, 3), nothing, nothing, 1.0)


def looks_beside(
    recording: LandmarkCache, detections: KeypointFolder, advance: Callable[[int], object]
) -> Iterator[FrameDetections]:
    """The networks' looks, each person with the detection that lies on them."""
    for frame, look in zip(recording.looked.tolist(), recording, strict=True):
        people, numbers = [one for one in detections.at(frame) if _size(one) > _SMALLEST_PX], list(look)
        found = dict(look)
        for row, column in _matches([_keypoints(seen.main) for seen in look.values()], people).items():
            seen = look[numbers[column]]
            detected = _detected(people[row], seen.main, pixels_a_metre(seen.main))
            found[numbers[column]] = replace(seen, parts=seen.parts | {DETECTED: detected})
        advance(0)
        yield found


def looks_alone(
    timestamps: np.ndarray, detections: KeypointFolder, lifter: Lifter, most: int, advance: Callable[[int], object]
) -> Iterator[FrameDetections]:
    """One for every frame."""
    recent: FrameDetections = {}
    count = 0
    for start in range(0, len(timestamps), _BATCH_FRAMES):
        times = timestamps[start : start + _BATCH_FRAMES].tolist()
        frames = [_prominent(detections.at(start + step), most) for step in range(len(times))]
        lifted = iter(lifter.lift(np.array([one for people in frames for one in people]).reshape(-1, 133, 3)))
        for seconds, people in zip(times, frames, strict=True):
            recent = {number: one for number, one in recent.items() if seconds - one.seconds < _MEMORY_SECONDS}
            matches, look = _matches([_keypoints(one.main) for one in recent.values()], people), {}
            for row, (person, (body, scale)) in enumerate(zip(people, lifted, strict=False)):
                detected = _detected(person, body, scale)
                points = np.concatenate([body.points_px[: -len(person)], detected.points_px])
                sigmas = np.concatenate([body.sigmas_px[: -len(person)], detected.sigmas_px])
                number, count = (list(recent)[matches[row]], count) if row in matches else (count, count + 1)
                parts = {"body": replace(body, points_px=points, sigmas_px=sigmas), DETECTED: detected}
                look[number] = PersonDetection(seconds, parts, NO_COLOURS)
            recent |= look
            advance(1)
            yield look
