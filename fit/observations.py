"""Every view's sightings on one timeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.track import Track
from soma.cameras import Camera
from soma.network.targets import target, target_of
from soma.points import PARTS, point_set


@dataclass(frozen=True)
class PartObservations:
    """Where a view did not see the part, sigmas are infinite and the rest is filler."""

    points_px: Float[Tensor, "views frames points 2"]
    sigmas_px: Float[Tensor, "views frames points"]
    rotations: Float[Tensor, "views frames joints 3 3"]
    shapes: Float[Tensor, "views frames shape"]
    expressions: Float[Tensor, "views frames expressions"]

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.sigmas_px[..., 0].isfinite()

    @property
    def spread_px(self) -> Float[Tensor, "views frames"]:
        """The points' root-mean-square distance from their centre."""
        return self.points_px.var(2).sum(-1).sqrt()

    @property
    def trust(self) -> Float[Tensor, "views frames"]:
        """The part's size in typical sigmas, squared; zero where it was not seen."""
        return torch.where(self.seen, (self.spread_px / self.sigmas_px.log().mean(2).exp()).square().clamp(min=1e-6), 0)


@dataclass(frozen=True)
class Observations:
    """The first of `parts` is the one that was followed. Pixels are those of a centred pinhole camera."""

    timestamps: Float[np.ndarray, " frames"]
    sizes: Sequence[tuple[int, int]]
    parts: Mapping[str, PartObservations]

    @property
    def subject(self) -> str:
        return next(iter(self.parts))

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.parts[self.subject].seen

    def of_views(self, views: list[int]) -> "Observations":
        parts = {
            name: PartObservations(*(values[views] for values in vars(part).values()))
            for name, part in self.parts.items()
        }
        return Observations(self.timestamps, [self.sizes[view] for view in views], parts)

    def through(self, cameras: Sequence[Camera]) -> "Observations":
        """As ideal lenses in the cameras' places would have seen it."""
        parts = {}
        for name, part in self.parts.items():
            ideal = [one.ideal_pixels(points) for one, points in zip(cameras, part.points_px.numpy(), strict=True)]
            points = torch.tensor(np.stack(ideal), dtype=torch.float32)
            lost = points.isnan().any(-1)
            sigmas = torch.where(lost, part.sigmas_px * 1e3, part.sigmas_px)
            parts[name] = replace(part, points_px=part.points_px.where(lost[..., None], points), sigmas_px=sigmas)
        return replace(self, parts=parts)


def frame_period(timestamps: Float[np.ndarray, " frames"]) -> float:
    return float(np.median(np.diff(timestamps))) if len(timestamps) > 1 else 1.0


def _gather_part(tracks: Sequence[Track], part: str) -> PartObservations:
    timestamps, kind, count = tracks[0].timestamps, target(target_of(part)), len(point_set(part))
    grid = (len(tracks), len(timestamps))
    points, shapes, expressions = (
        np.zeros((*grid, *shape), np.float32) for shape in ((count, 2), (kind.shape_size,), (kind.expression_size,))
    )
    sigmas = np.full((*grid, count), np.inf, np.float32)
    rotations = np.tile(np.eye(3, dtype=np.float32), (*grid, len(kind.joints), 1, 1))
    for view, track in enumerate(tracks):
        places = np.interp(timestamps, track.timestamps, np.arange(len(track.timestamps)))
        for frame in np.flatnonzero(timestamps <= track.timestamps[-1] + frame_period(timestamps) / 2):
            place, at = places[frame], (view, frame)
            if nearest := track.sightings[round(place)].get(part):
                before, after = (track.sightings[int(side(place))].get(part, nearest) for side in (np.floor, np.ceil))
                points[at] = before.points_px + place % 1 * (after.points_px - before.points_px)
                sigmas[at], rotations[at] = nearest.sigmas_px, nearest.rotations
                shapes[at], expressions[at] = nearest.shape, nearest.expression
    return PartObservations(*map(torch.from_numpy, (points, sigmas, rotations, shapes, expressions)))


def gather(tracks: Sequence[Track], sizes: Sequence[tuple[int, int]]) -> Observations:
    """The timeline is the first view's. All views are taken to start together. Parts never seen are left out."""
    found = {part for track in tracks for sightings in track.sightings for part in sightings}
    parts = {part: _gather_part(tracks, part) for part in PARTS if part in found}
    return Observations(tracks[0].timestamps, sizes, {name: part for name, part in parts.items() if part.seen.any()})
