"""Thresholds for finding and following people in one view."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackingSettings:
    pass
