"""Every view's sightings on one timeline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.track import Track
from soma.model import BODY_SHAPE_SIZE
from soma.points import point_set
from soma.skeleton import BODY_JOINT_COUNT


@dataclass(frozen=True)
class Observations:
    """Where a view did not see the person, sigmas are infinite and the rest is filler."""

    timestamps: Float[np.ndarray, " frames"]
    sizes: Sequence[tuple[int, int]]
    points_px: Float[Tensor, "views frames points 2"]
    sigmas_px: Float[Tensor, "views frames points"]
    rotations: Float[Tensor, "views frames 22 3 3"]
    shapes: Float[Tensor, "views frames shape"]

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.sigmas_px[..., 0].isfinite()

    def of_views(self, views: list[int]) -> "Observations":
        tensors = (self.points_px, self.sigmas_px, self.rotations, self.shapes)
        return Observations(self.timestamps, [self.sizes[view] for view in views], *(one[views] for one in tensors))


def frame_period(timestamps: Float[np.ndarray, " frames"]) -> float:
    return float(np.median(np.diff(timestamps))) if len(timestamps) > 1 else 1.0


def gather(tracks: Sequence[Track], sizes: Sequence[tuple[int, int]]) -> Observations:
    """The timeline is the first view's. All views are taken to start together."""
    timestamps = tracks[0].timestamps
    grid = (len(tracks), len(timestamps))
    points, sigmas = (
        np.zeros((*grid, len(point_set("body")), 2), np.float32),
        np.full((*grid, len(point_set("body"))), np.inf, np.float32),
    )
    rotations = np.tile(np.eye(3, dtype=np.float32), (*grid, BODY_JOINT_COUNT, 1, 1))
    shapes = np.zeros((*grid, BODY_SHAPE_SIZE), np.float32)
    for view, track in enumerate(tracks):
        places = np.interp(timestamps, track.timestamps, np.arange(len(track.timestamps)))
        for frame in np.flatnonzero(timestamps <= track.timestamps[-1] + frame_period(timestamps) / 2):
            place = places[frame]
            if nearest := track.sightings[round(place)]:
                before, after = (track.sightings[int(side(place))] or nearest for side in (np.floor, np.ceil))
                points[view, frame] = before.points_px + place % 1 * (after.points_px - before.points_px)
                sigmas[view, frame], rotations[view, frame], shapes[view, frame] = (
                    nearest.sigmas_px,
                    nearest.rotations,
                    nearest.shape,
                )
    return Observations(timestamps, sizes, *map(torch.from_numpy, (points, sigmas, rotations, shapes)))
