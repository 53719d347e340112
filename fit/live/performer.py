"""Whom to follow, of the people in a picture."""

from collections.abc import Sequence

import numpy as np

from fit.data.detection import Colours, Detection
from fit.settings import SETTINGS
from fit.tracking.colours import NO_COLOURS, colours_of, unlikeness
from fit.tracking.detect import repeats
from soma.formats.images import Image


def _updated(mean: Colours, colours: Colours) -> Colours:
    """A running mean, since one detection's patches may lie beside the clothes."""
    blend = mean + SETTINGS.live.colour_share * (colours - mean)
    return np.where(np.isnan(mean), colours, np.where(np.isnan(colours), mean, blend))


class Performer:
    """The first who was found, known by their clothes. While they are away another stands in, and may take over."""

    def __init__(self) -> None:
        self._colours: Colours = NO_COLOURS
        self._followed_colours: Colours = NO_COLOURS
        self._searches_left = 0  # For the performer. With none, they are the one who is followed.

    def continues(self, image: Image, body: Detection) -> bool:
        """Whether this is still the one who is followed, or the crop has slipped to someone else."""
        colours = colours_of(image, body)
        if unlikeness(colours, self._followed_colours) >= SETTINGS.tracking.someone_else_unlikeness:
            return False
        self._follow(_updated(self._followed_colours, colours))
        return True

    def _follow(self, colours: Colours) -> None:
        self._followed_colours = colours
        if not self._searches_left:
            self._colours = colours

    def may_be_elsewhere(self, image: Image, followed: Detection) -> bool:
        is_small = followed.extent_px < SETTINGS.live.small_person_share * min(image.shape[:2])
        return self._searches_left > 0 or is_small

    def chosen(self, image: Image, found: Sequence[Detection], followed: Detection | None) -> Detection | None:
        """The one to follow from now on, of those that a search found. None leaves things as they are."""
        others = [one for one in found if followed is None or not repeats(one, [followed])]
        alike = [one for one in others if unlikeness(colours_of(image, one), self._colours) < 1]
        if alike and (followed is None or self._searches_left):
            choice = alike[0]
            self._searches_left = 0
        elif others and followed is None:
            choice = others[0]
            self._searches_left = SETTINGS.live.stand_in_searches
        elif others and followed and followed.extent_px < SETTINGS.tracking.bystander_share_alone * others[0].extent_px:
            choice = others[0]
            self._searches_left = 0
        else:
            if followed is not None:
                self._searches_left = max(0, self._searches_left - 1)
            return None
        self._follow(colours_of(image, choice))
        return choice
