"""How many frames the networks may skip. Those in between are interpolated."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fit.data.detection import DETAILS, Detection, FrameDetections, PersonDetection
from fit.settings import SETTINGS
from fit.tracking.details import expected_crop, expected_px
from soma.formats.images import Image


@dataclass(frozen=True)
class Pace:
    """A trade between time and detail."""

    patience: float  # Scales every pause.
    least_detail: float  # A body's hands and face are skipped below this share of the image's longer side.
    thorough: bool = False  # Whether to augment each newcomer: no other view may put a wrong start right.

    def seeks(self, part: str, period: float, previous_seconds: float | None, seconds: float) -> bool:
        """Whether a hand or a face that is wanted once a `period` is sought now, when its body is detected again."""
        if not self.patience or not period or previous_seconds is None:
            return True
        phase = DETAILS.index(part) / len(DETAILS)  # They take turns.
        return int(seconds / period + phase) > int(previous_seconds / period + phase)


EVERY_FRAME = Pace(patience=0, least_detail=0, thorough=True)
SINGLE_VIEW = Pace(patience=1, least_detail=0, thorough=True)
USUAL = Pace(patience=1, least_detail=0)
HASTY = Pace(patience=2, least_detail=SETTINGS.tracking.large_detail_share)


def _large_px(image: Image) -> float:
    """The size from which a hand's or a face's quick movements show."""
    return SETTINGS.tracking.large_detail_share * max(image.shape[:2])


def detail_period(part: str, size_px: float, last: Detection | None, image: Image) -> float:
    """How often a hand or a face is worth seeking. Zero is whenever its body is."""
    settings = SETTINGS.tracking
    if part == "face" and not last:
        return settings.face_retry_seconds
    clear = last and size_px >= settings.small_detail_px and last.uncertainty < settings.clear_detail_uncertainty
    close = size_px >= settings.close_detail_px
    # A video that is framed so tightly is about its hands, and they are least clear when they are quickest.
    featured = part != "face" and size_px >= _large_px(image)
    return 0.0 if clear or close or featured else settings.small_detail_seconds


def _shows_detail(main: Detection, details: Collection[str], image: Image) -> bool:
    """Whether a hand or a face is large enough for its quick movements to show."""
    large_px = _large_px(image)
    if main.part != "body":
        return main.extent_px > large_px
    return any(expected_px(main, part) > large_px and expected_crop(main, part, image) for part in details)


def _pause_for(last: PersonDetection | None, now: PersonDetection, detailed: bool) -> float:
    settings = SETTINGS.tracking
    if last is None:
        return settings.detail_seconds
    moves = np.linalg.norm(now.main.points_px - last.main.sided_like(now.main), axis=1)
    beyond_noise = np.quantile(moves - 2 * np.maximum(now.main.sigmas_px, last.main.sigmas_px), 0.97)
    speed = max(beyond_noise, 1e-6) / now.main.extent_px / (now.seconds - last.seconds)
    longest = settings.detail_seconds if detailed else settings.body_seconds
    return min(longest, float(settings.longest_move_share / speed))


def pause(before: FrameDetections, now: FrameDetections, details: Collection[str], image: Image) -> float:
    """The seconds until the next detection, after these two."""
    pauses = (
        _pause_for(before.get(number), person, _shows_detail(person.main, details, image))
        for number, person in now.items()
    )
    return min(pauses, default=SETTINGS.tracking.body_seconds)
