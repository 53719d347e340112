"""Detects the hands and the face of a body that has been found."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fit.data.detection import HANDS, Detection, in_frame
from fit.settings import SETTINGS
from fit.tracking.detect import is_credible
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.face_detail import as_far_as_shown
from fit.tracking.hints import Hint
from soma.formats.images import Image
from soma.landmarks.crops import MARGIN, Crop
from soma.landmarks.points import point_set

# An adult's sizes.
_LENGTH_METRES = {"face": 0.14, "left_hand": 0.18, "right_hand": 0.18}
_BONE_METRES = {
    ("left_shoulder", "right_shoulder"): 0.34,
    ("left_ear", "right_ear"): 0.16,
    ("left_shoulder", "left_hip"): 0.5,
    ("right_shoulder", "right_hip"): 0.5,
    ("left_shoulder", "left_elbow"): 0.28,
    ("right_shoulder", "right_elbow"): 0.28,
    ("left_elbow", "left_wrist"): 0.25,
    ("right_elbow", "right_wrist"): 0.25,
}


def _keypoints_of(detection: Detection, part: str) -> np.ndarray:
    return detection.at(*point_set(part).keypoint_names)


def pixels_a_metre(body: Detection) -> float:
    """Foreshortening only shortens a bone, so one of the longest shows the scale."""
    scales = [np.linalg.norm(np.subtract(*body.at(*ends))) / metres for ends, metres in _BONE_METRES.items()]
    return float(sorted(scales)[-2])


def expected_px(body: Detection, part: str) -> float:
    return _LENGTH_METRES[part] * pixels_a_metre(body)


def _faces_away(body: Detection) -> bool:
    left, right, nose = body.at("left_ear", "right_ear", "nose")
    neck = body.at("left_shoulder", "right_shoulder").mean(0)
    across = left - right
    down = neck - (left + right + nose) / 3
    facing_px = (across[0] * down[1] - across[1] * down[0]) / max(float(np.linalg.norm(down)), 1.0)
    head_px = _BONE_METRES["left_ear", "right_ear"] * pixels_a_metre(body)
    return bool(facing_px < -SETTINGS.tracking.facing_away_sine * head_px)


def expected_crop(body: Detection, part: str, image: Image) -> Crop | None:
    """Where the body's landmarks put a hand or the face. None if it is too small, out of frame or turned away."""
    points = _keypoints_of(body, part)
    size_px = expected_px(body, part)
    inside = in_frame(points, image).mean()
    if size_px < SETTINGS.tracking.smallest_detail_px or inside < 0.4 or (part == "face" and _faces_away(body)):
        return None
    top, bottom = body.at("face_27", "face_8") if part == "face" else body.at(f"{part}_9", f"{part}_0")
    crop = Crop.around(points, float(np.arctan2(top[0] - bottom[0], bottom[1] - top[1])))
    return replace(crop, side_px=max(crop.side_px, 1.1 * MARGIN * size_px))


def _belongs(detection: Detection, expected: Crop) -> bool:
    """Or it may be someone else's."""
    distance = np.linalg.norm(detection.outline_px.mean(0) - expected.centre_px) / expected.side_px
    return bool(distance < 0.55 and 0.35 < detection.extent_px / expected.side_px < 1.8)


def _detect(
    estimator: Estimator, image: Image, expected: Crop, last: Detection | None, before: Image | None, flipped: bool
) -> Detection | None:
    starts: list[tuple[Crop, Hint | None]] = [(expected, None)]
    most_tries = 2
    if last and _belongs(last, expected):
        starts.insert(0, (last.crop(image), None if before is None else Hint(last, before)))
        if expected.side_px < estimator.input_px:
            most_tries = 1  # Reframing a crop that is already enlarged shows nothing new, and the next frame does it.
    for start, hint in starts:
        detection = estimator.reframe(image, replace(start, flipped=flipped), most_tries, hint)
        if is_credible(detection, SETTINGS.tracking.detail_uncertainty) and _belongs(detection, expected):
            return detection
    return None


def _hands_are_near(body: Detection) -> bool:
    gaps = np.linalg.norm(_keypoints_of(body, "left_hand")[:, None] - _keypoints_of(body, "right_hand"), axis=2)
    return bool(gaps.min() < SETTINGS.tracking.near_hands_lengths * expected_px(body, "left_hand"))


def _same_hand(left: Detection, right: Detection) -> bool:
    gaps = np.linalg.norm(_keypoints_of(left, "left_hand") - _keypoints_of(right, "right_hand"), axis=1)
    return bool(gaps.mean() < 0.08 * left.extent_px)


def find_details(
    estimators: Estimators,
    parts: Iterable[str],
    image: Image,
    body: Detection,
    last: Mapping[str, Detection],
    flipped: bool,
    last_images: Mapping[str, Image] | None = None,
) -> dict[str, Detection]:
    """Those parts that carry information. `last` holds the detections before, and their pictures make it quicker."""
    found = {}
    for part in parts:
        expected = expected_crop(body, part, image)
        if expected is None:
            continue
        near = part in HANDS and _hands_are_near(body)
        estimator = estimators.near_hands(part) if near else estimators.of(part)
        # Beside the other hand a finger is often missed, and a hint would keep it hidden.
        before = last_images.get(part) if last_images and not near else None
        start = last[part].carried(last["body"].points_px, body) if part in last else None
        detection = _detect(estimator, image, expected, start, before, flipped)
        if detection and part == "face":
            detection = as_far_as_shown(image, detection)
        if detection:
            found[part] = detection
    hands = [found[part] for part in HANDS if part in found]
    if len(hands) == 2 and _same_hand(*hands):
        del found[max(hands, key=lambda hand: hand.uncertainty / hand.presence).part]
    return found
