"""What a capture starts from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from fit.data.calibration import Calibration
from fit.data.detection import Detection
from fit.data.frame_detections import FrameDetections
from fit.data.scan import Scan
from fit.inputs.footage.video import Frame
from fit.matching.gather import Track
from fit.matching.people import Person
from fit.options import Method
from fit.tracking.cache import LandmarkCache
from fit.tracking.lines import Segments
from fit.weights import Weights
from soma.geometry.cameras import Camera


@dataclass(frozen=True)
class ViewObservations:
    """What one camera saw and heard. `timestamps` are on its own clock. `looked` are the frames of the `looks`."""

    name: str
    size: tuple[int, int]
    timestamps: Float[np.ndarray, " frames"]
    looked: Int[np.ndarray, " looks"]
    looks: LandmarkCache | Sequence[FrameDetections]
    sound: Float[np.ndarray, " moments"] | None = None
    edges: Callable[[], Segments] = lambda: np.zeros((0, 2, 2))
    frames: Callable[[], Iterable[Frame]] = tuple

    def track(self, view: int, person: Person, offset: float, camera: Camera | None) -> Track:
        numbers = {trail.number for trail in person if trail.view == view}

        def sightings(look: int) -> dict[str, Detection]:
            found = self.looks[look]
            return found[max(own)].parts if (own := numbers & found.keys()) else {}

        path = camera.path[self.looked.clip(max=len(camera.path) - 1)] if camera and camera.path is not None else None
        return Track(self.size, self.timestamps[self.looked] + offset, sightings, path)


@dataclass(frozen=True)
class Brief:
    """`part` is the one that was followed. `height` is the first person's. `people` is None for everyone."""

    weights: Weights
    part: str = "body"
    calibration: Calibration | None = None
    height: float | None = None
    people: int | None = 1
    preview: bool = False
    every_frame: bool = False
    method: Method = field(default_factory=Method)
    scans: Sequence[Scan] = ()
