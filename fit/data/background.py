"""How the background moves in a view whose camera does, and the shots of an edited video."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from fit.data.features import Features


@dataclass(frozen=True)
class BackgroundTracks:
    """Features of the background, each followed for as long as it could be. The observations are in time's order."""

    frames: Int[np.ndarray, " frames"]  # Those of the video that were used.
    rows: Int[np.ndarray, " observations"]  # Indices into `frames`.
    features: Int[np.ndarray, " observations"]
    points: Float[np.ndarray, "observations 2"]  # From the image's centre, in its longer sides.

    def part(self, rows: slice) -> "BackgroundTracks":
        """With its features numbered afresh, and without those that are seen only once in it."""
        kept = np.arange(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        _, features, counts = np.unique(self.features[kept], return_inverse=True, return_counts=True)
        kept = kept[counts[features] > 1]
        features = np.unique(self.features[kept], return_inverse=True)[1]
        return BackgroundTracks(self.frames[rows], self.rows[kept] - rows.start, features, self.points[kept])

    def steps(self) -> list[Float[np.ndarray, "_ 2 2"]]:
        """From each frame to the next: where the features that both have were before, and after."""
        starts = np.searchsorted(self.rows, np.arange(len(self.frames) + 1))
        steps = []
        for first, middle, last in zip(starts, starts[1:], starts[2:], strict=False):
            _, before, after = np.intersect1d(self.features[first:middle], self.features[middle:last], True, True)
            steps.append(np.stack([self.points[first + before], self.points[middle + after]], 1))
        return steps


@dataclass(frozen=True)
class Shot:
    """The frames from one cut to the next."""

    first_frame: int
    last_frame: int  # It belongs to the shot.
    background: BackgroundTracks | None = None  # None if the camera stands still.
    bare: bool = False  # Whether nothing shows if it does.
    edges: Float[np.ndarray, "_ 2 2"] = field(default_factory=lambda: np.zeros((0, 2, 2)))  # Of the room.
    features: Features | None = None  # Of a still camera that has others beside it.
