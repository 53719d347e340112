"""Thresholds for relating the views' clocks and people."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MatchingSettings:
    pass
