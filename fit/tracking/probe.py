"""Questions about a whole view, answered from a few of its frames before tracking starts."""

from collections.abc import Sequence
from itertools import islice
from math import ceil

from fit.data.detection import Detection
from fit.inputs.footage.views import View
from fit.settings import SETTINGS
from fit.tracking.details import HANDS
from fit.tracking.detect import find_largest
from fit.tracking.estimators import Estimators


def _largest_at(estimators: Estimators, part: str, view: View, share: float) -> Detection | None:
    number = int(share * min(view.frame_count, SETTINGS.tracking.probed_frames))
    frame = next(islice(view.frames(), number, None), None)
    found = find_largest(estimators, part, frame.image) if frame else []
    return found[0] if found else None


def performer_size_px(estimators: Estimators, view: View) -> float:
    """Some way in, since a bystander may be alone at the start. Zero if it is not known."""
    performer = _largest_at(estimators, "body", view, 0.5) if view.frame_count > 2 else None
    return performer.extent_px if performer else 0.0


def clearest_hand(estimators: Estimators, views: Sequence[View]) -> str:
    """Which hand a close-up shows."""
    views = views[:: ceil(len(views) / SETTINGS.tracking.probed_views)]
    moments = [(view, share) for view in views for share in ((0.25, 0.5, 0.75) if view.frame_count > 2 else (0,))]

    def evidence(part: str) -> float:
        found = (_largest_at(estimators, part, view, share) for view, share in moments)
        return sum(hand.presence * hand.extent_px / hand.uncertainty**2 for hand in found if hand)

    return max(HANDS, key=evidence)
