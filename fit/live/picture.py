"""One picture of a live source."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from jaxtyping import UInt8

from soma.formats.images import Image


@dataclass(frozen=True)
class Picture:
    """An upright picture, with its time in the source and the time at which it reached us."""

    seconds: float
    arrived_at: float  # By `time.perf_counter`.
    image: Image
    _greys: list[np.ndarray] = field(default_factory=list, repr=False)

    @property
    def size(self) -> tuple[int, int]:
        return self.image.shape[1], self.image.shape[0]

    def grey(self, halvings: int) -> UInt8[np.ndarray, "height width"]:
        if not self._greys:
            self._greys.append(cv2.cvtColor(self.image, cv2.COLOR_RGB2GRAY))
        while len(self._greys) <= halvings:
            self._greys.append(cv2.resize(self._greys[-1], None, None, 0.5, 0.5, cv2.INTER_AREA))
        return self._greys[halvings]
