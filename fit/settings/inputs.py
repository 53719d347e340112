"""Thresholds for reading footage, keypoints and calibrations."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputSettings:
    pass
