"""Looks closely at the hands and the face of a body that has been found."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fit.data.detection import Detection
from fit.tracking.detect import is_credible
from fit.tracking.estimator import Estimator
from fit.weights import Weights
from soma.body.skeleton import SIDES
from soma.formats.images import Image
from soma.landmarks.crops import MARGIN, Crop
from soma.landmarks.points import point_set

DETAILS = ("face", "left_hand", "right_hand")
_METRES = {"face": 0.14, "left_hand": 0.18, "right_hand": 0.18}
_BONE_METRES = {
    ("left_shoulder", "right_shoulder"): 0.34,
    ("left_ear", "right_ear"): 0.16,
    **{
        (f"{side}_{top}", f"{side}_{bottom}"): metres
        for side in SIDES
        for top, bottom, metres in (("shoulder", "hip", 0.5), ("shoulder", "elbow", 0.28), ("elbow", "wrist", 0.25))
    },
}
_SMALLEST_PX = 26  # A smaller hand or face shows no more than the body's own landmarks do.
_MOST_DOUBT = 0.07
_MEETING = 0.4  # The gap between two hands, as a share of one's length.
_FACING_AWAY = 0.45  # The sine of the angle past profile, beyond which a face is hidden.


def pixels_a_metre(body: Detection) -> float:
    """Foreshortening only shortens a bone, so one of the longest shows the scale."""
    scales = [np.linalg.norm(np.subtract(*body.at(*ends))) / metres for ends, metres in _BONE_METRES.items()]
    return float(sorted(scales)[-2])


def expected_px(body: Detection, part: str) -> float:
    return _METRES[part] * pixels_a_metre(body)


def _faces_away(body: Detection) -> bool:
    left, right, nose, neck = *body.at("left_ear", "right_ear", "nose"), body.at("left_shoulder", "right_shoulder")
    across, down = left - right, neck.mean(0) - (left + right + nose) / 3
    facing = (across[0] * down[1] - across[1] * down[0]) / max(float(np.linalg.norm(down)), 1.0)
    return bool(facing < -_FACING_AWAY * _BONE_METRES["left_ear", "right_ear"] * pixels_a_metre(body))


def expected_crop(body: Detection, part: str, image: Image) -> Crop | None:
    """Where the body's landmarks put a hand or the face. None if it is too small, out of frame or turned away."""
    points, size_px = body.at(*point_set(part).keypoint_names), expected_px(body, part)
    inside = ((points >= 0) & (points < image.shape[1::-1])).all(1).mean()
    if size_px < _SMALLEST_PX or inside < 0.4 or (part == "face" and _faces_away(body)):
        return None
    top, bottom = body.at(*(("face_27", "face_8") if part == "face" else (f"{part}_9", f"{part}_0")))
    crop = Crop.around(points, float(np.arctan2(top[0] - bottom[0], bottom[1] - top[1])))
    return replace(crop, side_px=max(crop.side_px, 1.1 * MARGIN * size_px))


def _belongs(sighting: Detection, expected: Crop) -> bool:
    """Or it may be someone else's."""
    distance = np.linalg.norm(sighting.outline_px.mean(0) - expected.centre_px) / expected.side_px
    return bool(distance < 0.55 and 0.35 < sighting.extent_px / expected.side_px < 1.8)


def _carried(last: Mapping[str, Detection], part: str, body: Detection) -> Detection | None:
    """A part as it was last seen, moved as far as the body's own landmarks on it have plainly moved since."""
    if part not in last:
        return None
    places = point_set("body").places(point_set(part).keypoint_names)
    move = (body.points_px - last["body"].points_px)[places].mean(0)
    noise = np.square(body.sigmas_px[places]).mean()
    return replace(last[part], points_px=last[part].points_px + move * (1 - noise / max(move @ move, noise)))


def _look_for(
    estimator: Estimator, image: Image, expected: Crop, last: Detection | None, flipped: bool
) -> Detection | None:
    starts = [last.crop(image), expected] if last and _belongs(last, expected) else [expected]
    # Reframing a crop that is already enlarged shows nothing new, and the next frame does it for free.
    most_looks = 1 if len(starts) > 1 and expected.side_px < estimator.input_px else 2
    for start in starts:
        sighting = estimator.settle(image, replace(start, flipped=flipped), most_looks)
        if is_credible(sighting, _MOST_DOUBT) and _belongs(sighting, expected):
            return sighting
    return None


def _hands_meet(body: Detection) -> bool:
    left, right = (body.at(*point_set(hand).keypoint_names) for hand in DETAILS[1:])
    return bool(np.linalg.norm(left[:, None] - right, axis=2).min() < _MEETING * expected_px(body, DETAILS[1]))


def _same_hand(left: Detection, right: Detection) -> bool:
    ours, theirs = (one.at(*point_set(one.part).keypoint_names) for one in (left, right))
    return bool(np.linalg.norm(ours - theirs, axis=1).mean() < 0.08 * left.extent_px)


def find_details(
    weights: Weights, parts: Iterable[str], image: Image, body: Detection, last: Mapping[str, Detection], flipped: bool
) -> dict[str, Detection]:
    """Those parts that carry information. `last` holds the sightings of the frame before."""
    found = {}
    for part in parts:
        if expected := expected_crop(body, part, image):
            estimator = weights.meeting(part) if part != "face" and _hands_meet(body) else weights.estimator(part)
            if sighting := _look_for(estimator, image, expected, _carried(last, part, body), flipped):
                found[part] = sighting
    hands = [found[part] for part in DETAILS[1:] if part in found]
    if len(hands) == 2 and _same_hand(*hands):
        del found[max(hands, key=lambda hand: hand.doubt / hand.presence).part]
    return found
