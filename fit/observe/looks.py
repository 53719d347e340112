"""What one look at a frame found."""

from dataclasses import dataclass

from fit.observe.colours import Colours
from fit.observe.sighting import Sighting


@dataclass(frozen=True)
class Seen:
    """One person in one frame. The first of `parts` is the one that is followed."""

    seconds: float
    parts: dict[str, Sighting]
    colours: Colours

    @property
    def main(self) -> Sighting:
        return next(iter(self.parts.values()))


Look = dict[int, Seen]  # By the number that the tracker gave each person.
