"""Finds bodies, hands or faces: sliding windows, each refined until it frames one (appendix D)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from fit.data.detection import Detection, in_frame
from fit.settings import SETTINGS
from fit.tracking.estimators import Estimators
from soma.formats.images import Image
from soma.landmarks.crops import Crop

_WINDOW_STRIDE = 0.6  # Of a window's side.


def is_credible(detection: Detection, most_uncertainty: float) -> bool:
    present = detection.presence > SETTINGS.tracking.least_presence
    return present and detection.uncertainty < most_uncertainty and detection.extent_px > SETTINGS.tracking.smallest_px


def _is_a_bust(detection: Detection, image: Image) -> bool:
    """A body whose head is in the frame, and whose hips are not."""
    if detection.part != "body":
        return False
    head = in_frame(detection.at("nose", "left_ear", "right_ear"), image)
    hips = in_frame(detection.at("left_hip", "right_hip"), image)
    return bool(head.all() and not hips.any())


def prominence(detection: Detection) -> float:
    """The performer is taken to be the person who is largest and clearest."""
    uncertainty = max(detection.uncertainty, SETTINGS.tracking.search_uncertainty / 3)
    return detection.presence * detection.extent_px / uncertainty**0.5


def overlap(one: Detection, other: Detection) -> float:
    """The share of the smaller one's bounds that lies in the other's."""
    lows, highs = np.stack([np.quantile(some.outline_px, [0.02, 0.98], axis=0) for some in (one, other)], 1)
    shared_area = (highs.min(0) - lows.max(0)).clip(0).prod()
    return float(shared_area / max((highs - lows).prod(1).min(), 1.0))


def repeats(detection: Detection, known: Iterable[Detection]) -> bool:
    return any(overlap(detection, other) > SETTINGS.tracking.same_place_overlap for other in known)


def distinct(detections: Sequence[Detection]) -> list[Detection]:
    """Non-maximum suppression. The most prominent is first."""
    kept: list[Detection] = []
    for detection in sorted(detections, key=prominence, reverse=True):
        if not repeats(detection, kept):
            kept.append(detection)
    return kept


def _windows(image: Image, level: int) -> list[Crop]:
    height, width = image.shape[:2]
    side = float(max(width, height) * SETTINGS.tracking.search_shrink**level)

    def centres(length: int) -> np.ndarray:
        count = 1 + max(0, int(np.ceil((length - side) / (_WINDOW_STRIDE * side))))
        return np.linspace(side / 2, length - side / 2, count) if count > 1 else np.array([length / 2])

    return [Crop(np.array([x, y]), side) for y in centres(height) for x in centres(width)]


def _search(
    estimators: Estimators, part: str, image: Image, known: Sequence[Detection], most_tries: int = 3
) -> Iterator[list[Detection]]:
    """Everything `known` or found so far, most prominent first, after each level of smaller windows."""
    settings = SETTINGS.tracking
    widening = settings.detector_widening if part == "body" else 1.0
    found = distinct(known)
    for level in range(settings.search_levels):
        proposals = estimators.detector(part).predict(image, _windows(image, level))
        tried: list[Detection] = []
        for proposal in sorted(proposals, key=lambda one: one.uncertainty):
            if proposal.presence < settings.least_presence or repeats(proposal, found + tried):
                continue
            crop = proposal.crop(image)
            detection = estimators.of(part).reframe(image, replace(crop, side_px=widening * crop.side_px), most_tries)
            # Most of a bust's points are guesses, however clear its picture.
            most = settings.following_uncertainty if _is_a_bust(detection, image) else settings.search_uncertainty
            if is_credible(detection, most):
                found = distinct([*found, detection])
            tried.append(proposal)
            if len(tried) == settings.search_candidates:
                break
        yield found


def find_all(estimators: Estimators, part: str, image: Image, known: Sequence[Detection] = ()) -> list[Detection]:
    return list(_search(estimators, part, image, known))[-1]


def find_largest(
    estimators: Estimators, part: str, image: Image, known: Sequence[Detection] = (), most_tries: int = 3
) -> list[Detection]:
    """Stops at the first level, after the whole frame, that has found any."""
    for level, found in enumerate(_search(estimators, part, image, known, most_tries)):
        if found and level > 0:
            return found
    return []
