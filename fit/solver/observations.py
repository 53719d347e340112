"""Every view's sightings on one timeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.data.detection import UNSEEN_SIGMA_PX
from fit.solver.state import Rig
from soma.geometry.cameras import Camera

_PLAIN_SIGMA = 0.3  # of the spread


@dataclass(frozen=True)
class PartObservations:
    """Where a view did not see the part, sigmas are infinite and the rest is filler."""

    points_px: Float[Tensor, "views frames points 2"]
    sigmas_px: Float[Tensor, "views frames points"]
    rotations: Float[Tensor, "views frames joints 3 3"]
    shapes: Float[Tensor, "views frames shape"]
    expressions: Float[Tensor, "views frames expressions"]
    velocities_px: Float[Tensor, "views frames points 2"]
    limbs: Float[Tensor, "views frames limbs 3"]

    def points_at(self, delays: Float[Tensor, " views"]) -> Float[Tensor, "views frames points 2"]:
        """If each view's frames were taken a little later than was thought."""
        return self.points_px - delays[:, None, None, None] * self.velocities_px

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.sigmas_px[..., 0].isfinite()

    @property
    def spread_px(self) -> Float[Tensor, "views frames"]:
        """The points' root-mean-square distance from their centre."""
        return self.points_px.var(2).sum(-1).sqrt()

    @property
    def given(self) -> Bool[Tensor, "views frames points"]:
        return self.sigmas_px < UNSEEN_SIGMA_PX

    @property
    def plain(self) -> Bool[Tensor, "views frames points"]:
        """Seen, and no mere guess. The surest quarter always is."""
        surest = self.sigmas_px.kthvalue(1 + self.sigmas_px.shape[2] // 4).values
        return self.given & (self.sigmas_px <= surest.maximum(_PLAIN_SIGMA * self.spread_px)[..., None])

    def typical(self, values: Float[Tensor, "views frames points"]) -> Float[Tensor, "views frames"]:
        """The median over the plain points. NaN where the part was not seen."""
        return values.where(self.plain, torch.nan).nanmedian(-1).values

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
    moves: Float[Tensor, "views frames 3 4"] | None = None  # as a rig's
    detected: PartObservations | None = None  # the 133 keypoints, by another detector

    @property
    def subject(self) -> str:
        return next(iter(self.parts))

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.parts[self.subject].seen

    @property
    def sparse(self) -> bool:
        """Whether the keypoints are all that is known. The subject's landmarks then only give a first guess."""
        return self.detected is not None and not self.parts[self.subject].given[..., 0].any()

    def rig(self, cameras: Sequence[Camera]) -> Rig:
        """Of the ideal lenses that `through` gives."""
        columns = zip(*((one.rotation, one.translation, one.matrix[0, 0], one.size) for one in cameras), strict=True)
        rotations, translations, focals, sizes = (torch.tensor(np.array(column)).float() for column in columns)
        return Rig(rotations, translations, focals, sizes, 0 * focals, 0 * focals, self.moves)

    def through(self, cameras: Sequence[Camera]) -> "Observations":
        """As ideal lenses in the cameras' places would have seen it."""

        def undistorted(part: PartObservations) -> PartObservations:
            ideal = [one.ideal_pixels(points) for one, points in zip(cameras, part.points_px.numpy(), strict=True)]
            points = torch.tensor(np.stack(ideal), dtype=torch.float32)
            lost = points.isnan().any(-1)
            sigmas = torch.where(lost, part.sigmas_px * 1e3, part.sigmas_px)
            return replace(part, points_px=part.points_px.where(lost[..., None], points), sigmas_px=sigmas)

        parts = {name: undistorted(part) for name, part in self.parts.items()}
        return replace(self, parts=parts, detected=self.detected and undistorted(self.detected))
