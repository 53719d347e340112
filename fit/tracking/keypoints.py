"""Makes a view's detections from another detector's keypoints: alone, or beside the networks'."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from jaxtyping import Float
from scipy.optimize import linear_sum_assignment

from fit.data.detection import KEYPOINT_FILE, UNSEEN_SIGMA_PX, Detection, FrameDetections, PersonDetection
from fit.inputs.keypoints.folders import KeypointFolder
from fit.settings import SETTINGS
from fit.tracking.colours import NO_COLOURS
from fit.tracking.details import pixels_a_metre
from fit.tracking.lift import Lifter
from soma.body.names import BODY_KEYPOINT_NAMES, KEYPOINT_NAMES

_BODY = slice(len(BODY_KEYPOINT_NAMES))
_ON_THE_FACE = np.array([name.startswith("face_") for name in KEYPOINT_NAMES])
_BATCH_FRAMES = 64
Keypoints = Float[np.ndarray, "133 3"]  # One person's x, y and confidence.


def _size_px(person: Keypoints) -> float:
    known = person[_BODY][person[_BODY, 2] > 0, :2]
    if len(known) < SETTINGS.tracking.fewest_keypoints:
        return 0.0
    return float(np.linalg.norm(np.ptp(known, axis=0)))


def _usable(people: np.ndarray) -> list[Keypoints]:
    return [person for person in people if _size_px(person) > SETTINGS.tracking.smallest_keypoint_person_px]


def _prominence(person: Keypoints) -> float:
    return _size_px(person) * float(person[_BODY, 2].sum())


def _most_prominent(people: np.ndarray, most: int) -> list[Keypoints]:
    """With one more who is nearly as large and clear, since another view may prefer them."""
    ranked = sorted(_usable(people), key=_prominence, reverse=True)
    if len(ranked) > most and _prominence(ranked[most]) > SETTINGS.tracking.rival_share * _prominence(ranked[most - 1]):
        return ranked[: most + 1]
    return ranked[:most]


def _keypoints_px(body: Detection) -> np.ndarray:
    return body.points_px[-len(KEYPOINT_NAMES) :]


def _tracklets_of(people: Sequence[Keypoints], known: FrameDetections) -> dict[int, int]:
    """By the index of each of `people` who is among the `known`, their tracklet's number."""
    distances = np.ones((len(people), len(known)))
    for row, person in enumerate(people):
        shown = np.flatnonzero(person[_BODY, 2])
        for column, other in enumerate(known.values()):
            gaps = np.linalg.norm(person[shown, :2] - _keypoints_px(other.main)[shown], axis=1)
            distances[row, column] = np.median(gaps) / _size_px(person)
    numbers = list(known)
    pairs = zip(*linear_sum_assignment(distances.clip(max=1)), strict=True)
    limit = SETTINGS.tracking.same_keypoints_share
    return {int(row): numbers[column] for row, column in pairs if distances[row, column] < limit}


def _as_detection(person: Keypoints, body: Detection, scale: float) -> Detection:
    """The `body` fills in the missing points. `scale` is in pixels a metre."""
    settings = SETTINGS.tracking
    sigmas_metres = np.where(_ON_THE_FACE, settings.face_keypoint_sigma_metres, settings.hand_keypoint_sigma_metres)
    sigmas_metres[_BODY] = settings.body_keypoint_sigma_metres
    confidence = person[:, 2]
    sigmas = np.hypot(0.5, scale * sigmas_metres) / confidence.clip(0.01) ** 0.75
    known = confidence > 0
    nothing = np.zeros(0, np.float32)
    return Detection(
        KEYPOINT_FILE,
        points_px=np.where(known[:, None], person[:, :2], _keypoints_px(body)),
        sigmas_px=np.where(known, sigmas, UNSEEN_SIGMA_PX),
        rotations=nothing.reshape(0, 3, 3),
        shape=nothing,
        expression=nothing,
        presence=1.0,
    )


def with_keypoints(
    detected_frames: np.ndarray, detections: Iterable[FrameDetections], files: KeypointFolder
) -> Iterator[FrameDetections]:
    """The networks' detections, each person with the keypoints that lie on them."""
    for frame, known in zip(detected_frames.tolist(), detections, strict=True):
        people = _usable(files.at(frame))
        found = dict(known)
        for row, number in _tracklets_of(people, known).items():
            person = known[number]
            keypoints = _as_detection(people[row], person.main, pixels_a_metre(person.main))
            found[number] = replace(person, parts=person.parts | {KEYPOINT_FILE: keypoints})
        yield found


def _lifted_person(seconds: float, person: Keypoints, body: Detection, scale: float) -> PersonDetection:
    keypoints = _as_detection(person, body, scale)
    points = np.concatenate([body.points_px[: -len(person)], keypoints.points_px])
    sigmas = np.concatenate([body.sigmas_px[: -len(person)], keypoints.sigmas_px])
    parts = {"body": replace(body, points_px=points, sigmas_px=sigmas), KEYPOINT_FILE: keypoints}
    return PersonDetection(seconds, parts, NO_COLOURS)


def from_keypoints_alone(
    timestamps: np.ndarray, files: KeypointFolder, lifter: Lifter, most: int, advance: Callable[[int], object]
) -> Iterator[FrameDetections]:
    """For every frame."""
    memory = SETTINGS.tracking.keypoint_memory_seconds
    recent: FrameDetections = {}
    new_numbers = count()
    for start in range(0, len(timestamps), _BATCH_FRAMES):
        times = timestamps[start : start + _BATCH_FRAMES].tolist()
        frames = [_most_prominent(files.at(start + step), most) for step in range(len(times))]
        lifted = iter(lifter.lift(np.array([one for people in frames for one in people]).reshape(-1, 133, 3)))
        for seconds, people in zip(times, frames, strict=True):
            recent = {number: one for number, one in recent.items() if seconds - one.seconds < memory}
            numbers = _tracklets_of(people, recent)
            found = {}
            for row, person in enumerate(people):
                number = numbers[row] if row in numbers else next(new_numbers)
                found[number] = _lifted_person(seconds, person, *next(lifted))
            recent |= found
            advance(1)
            yield found
