"""Keeps posing to its share of the processor, so that a fast source does not starve the networks."""

from math import inf

from fit.settings import SETTINGS


class Budget:
    """A token bucket. Neither savings nor debts last."""

    def __init__(self, cores: int) -> None:
        self.free_at = 0.0  # When the next picture may be taken.
        self._cores = cores

    def spend(self, processor_seconds: float, now: float, detection_age_seconds: float = inf) -> None:
        settings = SETTINGS.live
        keeps_up = detection_age_seconds < settings.fresh_detection_seconds
        share = settings.spare_posing_share if keeps_up else settings.posing_share
        earning_seconds = processor_seconds / (share * self._cores)
        earliest, latest = now - settings.burst_seconds, now + settings.burst_seconds
        self.free_at = min(max(self.free_at, earliest) + earning_seconds, latest)
