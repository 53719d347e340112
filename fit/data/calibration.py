"""Cameras that the user gives."""

from dataclasses import dataclass, field
from pathlib import Path

from soma.geometry.cameras import Camera


@dataclass(frozen=True)
class Calibration:
    """The cameras of a user's calibration file, paired with the take's views."""

    path: Path
    # By view: its camera in every quarter turn that gives the video's shape, from the likeliest down.
    candidates: dict[str, list[Camera]]
    warnings: list[str]
    skipped: dict[str, str] = field(default_factory=dict)  # By view: why the file's camera for it cannot be used.
    sideways: frozenset[str] = frozenset()  # The views whose camera must be turned, one way or the other.

    def why_missing(self, view: str) -> str:
        return f"{self.skipped.get(view, 'has no camera')} in {self.path.name}"
