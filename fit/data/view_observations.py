"""What the tracking stage makes of one view."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int

from fit.data.detection import FrameDetections

Segments = Float[np.ndarray, "_ 2 2"]  # The ends of straight edges, from the image's centre, in its longer sides.


@runtime_checkable
class DetectionSequence(Protocol):
    """A list of frames' detections, in memory or on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> FrameDetections: ...

    def __iter__(self) -> Iterator[FrameDetections]: ...


@dataclass(frozen=True)
class ViewObservations:
    """What one camera saw and heard."""

    name: str
    size: tuple[int, int]
    timestamps: Float[np.ndarray, " frames"]  # Of every frame, on the view's own clock.
    detected_frames: Int[np.ndarray, " detected"]  # Those on which the networks ran.
    detections: DetectionSequence  # For each of them.
    onsets: Float[np.ndarray, " moments"] | None = None  # Of its sound.
    edges: Segments = field(default_factory=lambda: np.zeros((0, 2, 2)))  # Of the room.
