"""What one look at a frame found."""

from dataclasses import dataclass

from fit.data.detection import Detection
from fit.tracking.colours import Colours


@dataclass(frozen=True)
class PersonDetection:
    """One person in one frame. The first of `parts` is the one that is followed."""

    seconds: float
    parts: dict[str, Detection]
    colours: Colours

    @property
    def main(self) -> Detection:
        return next(iter(self.parts.values()))


FrameDetections = dict[int, PersonDetection]  # By the number that the tracker gave each person.
