"""How many frames the networks may skip. Those in between are interpolated."""

from dataclasses import dataclass

import numpy as np

from fit.data.detection import FrameDetections, PersonDetection
from fit.settings import SETTINGS


@dataclass(frozen=True)
class Pace:
    """A trade between time and detail."""

    patience: float  # Scales every pause.
    least_detail: float  # A body's hands and face are skipped below this share of the image's longer side.
    # Whether to augment each newcomer, and seek a lost face in every frame: no other view may fill the gap.
    thorough: bool = False

    def seeks(self, part: str, last: PersonDetection | None, seconds: float) -> bool:
        """Whether this hand or face is sought at that time."""
        if self.thorough or part != "face" or last is None or part in last.parts:
            return True
        period = SETTINGS.tracking.face_retry_seconds
        return bool(seconds // period > last.seconds // period)


EVERY_FRAME = Pace(patience=0, least_detail=0, thorough=True)
SINGLE_VIEW = Pace(patience=1, least_detail=0, thorough=True)
USUAL = Pace(patience=1, least_detail=0)
HASTY = Pace(patience=1.5, least_detail=SETTINGS.tracking.large_detail_share)


def _pause_for(last: PersonDetection | None, now: PersonDetection, longer_px: int) -> float:
    settings = SETTINGS.tracking
    if last is None:
        return settings.detail_seconds
    large_px = settings.large_detail_share * longer_px
    detailed = any(part != "body" and one.extent_px > large_px for part, one in now.parts.items())
    moves = np.linalg.norm(now.main.points_px - last.main.sided_like(now.main), axis=1)
    beyond_noise = np.quantile(moves - 2 * np.maximum(now.main.sigmas_px, last.main.sigmas_px), 0.97)
    speed = max(beyond_noise, 1e-6) / now.main.extent_px / (now.seconds - last.seconds)
    longest = settings.detail_seconds if detailed else settings.body_seconds
    return min(longest, float(settings.longest_move_share / speed))


def pause(before: FrameDetections, now: FrameDetections, size: tuple[int, int]) -> float:
    """The seconds until the next detection, after these two."""
    pauses = (_pause_for(before.get(number), person, max(size)) for number, person in now.items())
    return min(pauses, default=SETTINGS.tracking.body_seconds)
