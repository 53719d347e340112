"""Which network serves which purpose."""

from fit.tracking.estimator import Estimator
from fit.tracking.face import FaceEstimator
from fit.weights import Weights
from soma.network.targets import target_of


class Estimators:
    """The estimators of a set of weights."""

    def __init__(self, weights: Weights, quick: bool = False) -> None:
        self._weights = weights
        self._quick = quick

    def of(self, part: str) -> Estimator:
        if part == "face":
            return FaceEstimator(self._weights)
        return Estimator(self._weights.network(target_of(part), self._quick), part)

    def near_hands(self, part: str) -> Estimator:
        """For a hand that is near the other, which the usual network takes for a part of it."""
        return Estimator(self._weights.network("hands"), part)

    def detector(self, part: str) -> Estimator:
        """For the windows of a search."""
        return Estimator(self._weights.network("detector" if part == "body" else target_of(part)), part)
