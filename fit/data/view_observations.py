"""What the tracking stage makes of one view."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int

from fit.data.background import BackgroundTracks, Shot
from fit.data.detection import FrameDetections

Segments = Float[np.ndarray, "_ 2 2"]  # The ends of straight edges, from the image's centre, in its longer sides.


@runtime_checkable
class DetectionSequence(Protocol):
    """A list of frames' detections, in memory or on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> FrameDetections: ...

    def __iter__(self) -> Iterator[FrameDetections]: ...


@dataclass(frozen=True)
class _Stretch:
    """A part of a `DetectionSequence`."""

    whole: DetectionSequence
    indices: range

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, index: int, /) -> FrameDetections:
        return self.whole[self.indices[index]]

    def __iter__(self) -> Iterator[FrameDetections]:
        return (self.whole[index] for index in self.indices)


@dataclass(frozen=True)
class ViewObservations:
    """What one camera saw and heard."""

    name: str
    size: tuple[int, int]
    timestamps: Float[np.ndarray, " frames"]  # Of every frame, on the view's own clock.
    detected_frames: Int[np.ndarray, " detected"]  # Those on which the networks ran.
    detections: DetectionSequence  # For each of them.
    onsets: Float[np.ndarray, " moments"] | None = None  # Of its sound.
    edges: Segments = field(default_factory=lambda: np.zeros((0, 2, 2)))  # Of the room, in its first frames.
    shots: tuple[Shot, ...] = ()  # An edited video has several. With none, the camera is taken to stand still.
    stated_focal_px: float | None = None  # By its file.

    @property
    def background(self) -> BackgroundTracks | None:
        """Of a view that is one shot from a moving camera."""
        return self.shots[0].background if len(self.shots) == 1 else None

    def of_shot(self, shot: Shot) -> "ViewObservations":
        alone = self.between(*self.timestamps[[shot.first_frame, shot.last_frame]])
        if shot.background:  # Its path starts in the frame that the edges are from.
            first, last = np.searchsorted(shot.background.frames, alone.detected_frames[[0, -1]]).tolist()
            shot = replace(shot, background=shot.background.part(slice(first, last + 1)) if first < last else None)
        return replace(alone, edges=shot.edges, shots=(shot,))

    @property
    def used_timestamps(self) -> Float[np.ndarray, " _"]:
        """From the first detected frame to the last."""
        return self.timestamps[self.detected_frames[0] : self.detected_frames[-1] + 1]

    def between(self, start: float, end: float) -> "ViewObservations":
        """With only the detections of those times, or else the nearest."""
        seconds = self.timestamps[self.detected_frames]
        first = min(int(np.searchsorted(seconds, start)), len(seconds) - 1)
        kept = range(first, max(int(np.searchsorted(seconds, end, "right")), first + 1))
        return replace(self, detected_frames=self.detected_frames[kept], detections=_Stretch(self.detections, kept))
