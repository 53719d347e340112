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


def _largest(
    estimators: Estimators, part: str, view: View, quarters: Sequence[int] = (1, 2, 3), most_tries: int = 3
) -> Iterator[Detection]:
    """At these quarters of the way, where anyone is found."""
    frames = min(view.frame_count, SETTINGS.tracking.probed_frames)
    numbers = {frames * quarter // 4 for quarter in quarters}
    for number, frame in enumerate(islice(view.frames(), max(numbers) + 1)):
        if number in numbers:
            yield from find_largest(estimators, part, frame.image, most_tries=most_tries)[:1]


def performer_size_px(estimators: Estimators, view: View, first_px: float) -> float:
    """By several frames, since a bystander may be alone in one, or pass close by in another. Zero if unknown.

    `first_px` is the size of the largest person in the first frame that showed anyone.
    """
    if view.frame_count <= 2:
        return 0.0

    def sizes_at(*quarters: int) -> list[float]:
        return [body.extent_px for body in _largest(estimators, "body", view, quarters, most_tries=1)]

    middle = sizes_at(2)
    if middle and min(first_px, *middle) > SETTINGS.tracking.rival_share * max(first_px, *middle):
        return min(first_px, *middle)
    sizes = middle + sizes_at(1, 3)
    return median_low(sizes) if sizes else 0.0


def clearest_hand(estimators: Estimators, views: Sequence[View]) -> str:
    """Which hand a close-up shows."""
    views = views[:: ceil(len(views) / SETTINGS.tracking.probed_views)]

    def evidence(part: str) -> float:
        found = (hand for view in views for hand in _largest(estimators, part, view))
        return sum(hand.presence * hand.extent_px / hand.uncertainty**2 for hand in found)

    return max(HANDS, key=evidence)
