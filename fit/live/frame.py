"""What live capture gives for one picture."""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import torch

from fit.live.poser import Person
from fit.settings import SETTINGS
from soma.body.names import KEYPOINT, KEYPOINT_NAMES
from soma.formats.images import Image
from soma.formats.motion import Motion
from soma.geometry.cameras import Camera
from soma.landmarks.points import PARTS, PointModel, PointSet, point_set
from soma.model import Parameters


@cache
def keypoint_model() -> PointModel:
    return PointModel(PointSet(np.zeros(0, np.int64), KEYPOINT_NAMES))


def _confidence(person: Person) -> np.ndarray:
    """As a full fit defines it."""
    settings = SETTINGS.motion
    confidence = 1 / (1 + np.square(person.sigmas_metres / settings.half_confidence_metres))
    for part in set(PARTS) - {"body"} - person.seen_parts:
        confidence[[KEYPOINT[name] for name in point_set(part).keypoint_names]] *= settings.resting_confidence_share
    return confidence.astype(np.float32)


@dataclass(frozen=True)
class LiveFrame:
    """One picture, and the person in it."""

    seconds: float  # From the source's first picture.
    delay_seconds: float  # From the picture's arrival until its pose was ready, and sent.
    image: Image = field(repr=False)
    _person: Person | None = field(repr=False)

    @property
    def present(self) -> bool:
        return self._person is not None

    @property
    def camera(self) -> Camera | None:
        return self._person.camera if self._person else None

    @cached_property
    def motion(self) -> Motion | None:
        """Of this one frame. None while nobody is there."""
        person = self._person
        if person is None:
            return None
        identity, rotations, translation, expression = (
            torch.tensor(values, dtype=torch.float32)
            for values in (person.identity, person.rotations, person.translation, person.expression)
        )
        parameters = Parameters(identity, rotations[None], translation[None], expression[None])
        keypoints = keypoint_model()(parameters).vertices.numpy()
        return Motion(np.array([self.seconds]), parameters, keypoints, _confidence(person)[None])
