"""When a tracker searches the whole picture, which costs many crops."""

from collections.abc import Mapping

import numpy as np

from fit.data.detection import Detection
from fit.settings import SETTINGS


class Searches:
    """They come sooner while someone is missing."""

    def __init__(self) -> None:
        self.took_two_for_one = False  # Whether the last did.
        self._last_seconds = -np.inf
        self._found_px: dict[int, float] = {}  # The size of each body in the last.

    def forget(self) -> None:
        """The next is due at once."""
        self._last_seconds = -np.inf

    def record(self, seconds: float, found: Mapping[int, Detection]) -> None:
        self.took_two_for_one = False
        self._last_seconds = seconds
        self._found_px = {number: one.extent_px for number, one in found.items() if one.part == "body"}

    def review(self, seconds: float, followed: Mapping[int, Detection]) -> None:
        """A body that shrinks right after it was found was two."""
        settings = SETTINGS.tracking
        if seconds - self._last_seconds <= settings.search_seconds_while_missing:
            self.took_two_for_one |= any(
                one.extent_px < settings.least_settled_share * self._found_px.get(number, 0)
                for number, one in followed.items()
            )

    def is_due(self, seconds: float, missing: bool) -> bool:
        settings = SETTINGS.tracking
        soon = missing or self.took_two_for_one
        interval = settings.search_seconds_while_missing if soon else settings.search_seconds_while_complete
        return bool(seconds - self._last_seconds >= interval)
