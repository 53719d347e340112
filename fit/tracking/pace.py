"""How long the networks may look away. Frames in between are interpolated."""

from dataclasses import dataclass

import numpy as np

from fit.data.frame_detections import FrameDetections, PersonDetection

_BODY_SECONDS = 1 / 14
_DETAIL_SECONDS = 1 / 28  # A blink, or a finger's tap, is over in three of these.
_LARGE_DETAIL = 0.08  # of the image's longer side
_LONGEST_MOVE = 0.05  # Of the subject's size, by its fastest points.
_FACE_RETRY_SECONDS = 0.25  # A lost face seldom comes back at once.


@dataclass(frozen=True)
class Pace:
    """`patience` scales every pause. A body's hands and face are skipped below `least_detail` of the longer side.

    A `thorough` one studies each newcomer and seeks a lost face at every look: no other view may fill the gap.
    """

    patience: float
    least_detail: float
    thorough: bool = False

    def seeks(self, part: str, last: PersonDetection | None, seconds: float) -> bool:
        """Whether a look at that time is for this hand or face too."""
        if self.thorough or part != "face" or last is None or part in last.parts:
            return True
        return bool(seconds // _FACE_RETRY_SECONDS > last.seconds // _FACE_RETRY_SECONDS)


EVERY_FRAME, SINGLE_VIEW, USUAL, HASTY = Pace(0, 0, True), Pace(1, 0, True), Pace(1, 0), Pace(1.5, _LARGE_DETAIL)


def _pause_for(last: PersonDetection | None, now: PersonDetection, longer_px: int) -> float:
    if last is None:
        return _DETAIL_SECONDS
    detailed = any(part != "body" and one.extent_px > _LARGE_DETAIL * longer_px for part, one in now.parts.items())
    moves = np.linalg.norm(now.main.points_px - last.main.sided_like(now.main), axis=1)
    beyond_noise = np.quantile(moves - 2 * np.maximum(now.main.sigmas_px, last.main.sigmas_px), 0.97)
    speed = max(beyond_noise, 1e-6) / now.main.extent_px / (now.seconds - last.seconds)
    return min(_DETAIL_SECONDS if detailed else _BODY_SECONDS, _LONGEST_MOVE / speed)


def pause(before: FrameDetections, now: FrameDetections, size: tuple[int, int]) -> float:
    """In seconds, after two looks at a view."""
    return min((_pause_for(before.get(number), seen, max(size)) for number, seen in now.items()), default=_BODY_SECONDS)
