"""Thresholds for finding the steps of someone who walks or runs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GaitSettings:
    pass
