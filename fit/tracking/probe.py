"""Questions about a whole view, answered from a few of its frames before tracking starts."""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil
from statistics import median_low

from fit.data.detection import HANDS, Detection
from fit.inputs.footage.views import View
from fit.settings import SETTINGS
from fit.tracking.detect import find_largest
from fit.tracking.estimators import Estimators


def _largest(estimators: Estimators, part: str, view: View, most_tries: int = 3) -> Iterator[Detection]:
    """At a quarter, a half and three quarters of the way, where anyone is found."""
    frames = min(view.frame_count, SETTINGS.tracking.probed_frames)
    numbers = {frames * quarter // 4 for quarter in (1, 2, 3)}
    for number, frame in enumerate(islice(view.frames(), max(numbers) + 1)):
        if number in numbers:
            yield from find_largest(estimators, part, frame.image, most_tries=most_tries)[:1]


def performer_size_px(estimators: Estimators, view: View) -> float:
    """By several frames, since a bystander may be alone in one, or pass close by in another. Zero if unknown."""
    sizes: list[float] = []
    for body in _largest(estimators, "body", view, most_tries=1) if view.frame_count > 2 else ():
        sizes.append(body.extent_px)
        if len(sizes) == 2 and min(sizes) > SETTINGS.tracking.rival_share * max(sizes):
            break  # The median lies between them, whatever the third is.
    return median_low(sizes) if sizes else 0.0


def clearest_hand(estimators: Estimators, views: Sequence[View]) -> str:
    """Which hand a close-up shows."""
    views = views[:: ceil(len(views) / SETTINGS.tracking.probed_views)]

    def evidence(part: str) -> float:
        found = (hand for view in views for hand in _largest(estimators, part, view))
        return sum(hand.presence * hand.extent_px / hand.uncertainty**2 for hand in found)

    return max(HANDS, key=evidence)
