"""Thresholds for the overlay, the report and the exports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OutputSettings:
    pass
