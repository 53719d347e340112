"""One person's detections in every view, on one timeline: what the solver fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from fit.data.detection import UNSEEN_SIGMA_PX
from fit.settings import SETTINGS
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.geometry.cameras import Camera


@dataclass(frozen=True)
class PartObservations:
    """The detections of a body, a hand or a face. Where a view has none, sigmas are infinite and the rest is filler."""

    points_px: Float[Tensor, "views frames points 2"]
    sigmas_px: Float[Tensor, "views frames points"]
    rotations: Float[Tensor, "views frames joints 3 3"]
    shapes: Float[Tensor, "views frames shape"]
    expressions: Float[Tensor, "views frames expressions"]
    velocities_px: Float[Tensor, "views frames points 2"]
    limbs: Float[Tensor, "views frames limbs 3"]
    masked: Bool[Tensor, "views frames"] | None = None

    def points_at(self, delays: Float[Tensor, " views"]) -> Float[Tensor, "views frames points 2"]:
        """If each view's frames were taken a little later than was thought."""
        return self.points_px - delays[:, None, None, None] * self.velocities_px

    def only(self, indices: Sequence[int]) -> "PartObservations":
        """With just these points."""
        return replace(
            self,
            points_px=self.points_px[:, :, indices],
            sigmas_px=self.sigmas_px[:, :, indices],
            velocities_px=self.velocities_px[:, :, indices],
        )

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.sigmas_px[..., 0].isfinite()

    @property
    def spread_px(self) -> Float[Tensor, "views frames"]:
        """The points' root-mean-square distance from their centre."""
        return self.points_px.var(2).sum(-1).sqrt()

    @property
    def expressive(self) -> Bool[Tensor, "views frames"]:
        """Where a body's face is bare, and large enough to show an expression."""
        large = self.seen & (self.spread_px > SETTINGS.tracking.expressive_face_spread_px)
        return large if self.masked is None else large & ~self.masked

    @property
    def given(self) -> Bool[Tensor, "views frames points"]:
        """The points that are no filler."""
        return self.sigmas_px < UNSEEN_SIGMA_PX

    @property
    def clear(self) -> Bool[Tensor, "views frames points"]:
        """The points that are seen, and no mere guess. The surest quarter always is."""
        surest = self.sigmas_px.kthvalue(1 + self.sigmas_px.shape[2] // 4).values
        limit = surest.maximum(SETTINGS.outliers.clear_sigma_spreads * self.spread_px)
        return self.given & (self.sigmas_px <= limit[..., None])

    def median(self, values: Float[Tensor, "views frames points"]) -> Float[Tensor, "views frames"]:
        """Over the clear points. NaN where the part was not seen."""
        return values.where(self.clear, torch.nan).nanmedian(-1).values

    @property
    def uncertainty(self) -> Float[Tensor, " views"]:
        """The median sigma over the points' spread. It is about 0.06 for a real body, and NaN for an unseen one."""
        return (self.median(self.sigmas_px) / self.spread_px).nanmedian(1).values

    @property
    def quality(self) -> Float[Tensor, "views frames"]:
        """The part's size in typical sigmas, squared. Zero where it was not seen."""
        typical_px = self.sigmas_px.log().mean(2).exp()
        return torch.where(self.seen, (self.spread_px / typical_px).square().clamp(min=1e-6), 0)

    def undistorted(self, cameras: Sequence[Camera]) -> "PartObservations":
        pairs = zip(cameras, self.points_px.numpy(), strict=True)
        ideal = torch.tensor(np.stack([camera.ideal_pixels(points) for camera, points in pairs]), dtype=torch.float32)
        lost = ideal.isnan().any(-1)
        sigmas = torch.where(lost, self.sigmas_px * 1e3, self.sigmas_px)
        return replace(self, points_px=self.points_px.where(lost[..., None], ideal), sigmas_px=sigmas)


@dataclass(frozen=True)
class Observations:
    """One person in every view, over some of a take's frames."""

    timestamps: Float[np.ndarray, " frames"]
    sizes: Sequence[tuple[int, int]]  # Of each view's images.
    parts: Mapping[str, PartObservations]
    followed: str = "body"  # The part that the tracker followed. The others are a body's hands and face.
    camera_moves: Float[Tensor, "views frames 3 4"] | None = None  # As a `Rig`'s `moves`.
    keypoints: PartObservations | None = None  # The 133, from another detector's files.
    stated_focals_px: Mapping[int, float] = field(default_factory=dict)  # By the files of these views.

    @property
    def expected_focals_px(self) -> Float[Tensor, " views"]:
        usual = [SETTINGS.terms.usual_focal * max(size) for size in self.sizes]
        return torch.tensor([self.stated_focals_px.get(view, one) for view, one in enumerate(usual)]).float()

    @property
    def main(self) -> PartObservations:
        return self.parts[self.followed]

    @property
    def details(self) -> dict[str, PartObservations]:
        """A body's hands and face."""
        return {name: part for name, part in self.parts.items() if name != self.followed}

    @property
    def seen(self) -> Bool[Tensor, "views frames"]:
        return self.main.seen

    @property
    def elapsed(self) -> Float[Tensor, " frames"]:
        """Seconds since the first frame."""
        return torch.tensor(self.timestamps - self.timestamps[0]).float()

    def in_frame(self, points: Sequence[int]) -> Bool[Tensor, "views frames points"]:
        """Whether these points of the followed part were detected inside the image."""
        pixels = self.main.points_px[:, :, points]
        return ((pixels >= 0) & (pixels < torch.tensor(self.sizes)[:, None, None])).all(-1) & self.seen[..., None]

    @property
    def keypoints_only(self) -> bool:
        """Whether another detector's keypoints are all that is known. The landmarks then only give a first guess."""
        return self.keypoints is not None and not self.main.given[..., 0].any()

    @property
    def judged(self) -> PartObservations:
        """By which a view is found to agree or not: the landmarks, or else the body's own keypoints."""
        if not (self.keypoints and self.keypoints_only):
            return self.main
        of_details = torch.arange(self.keypoints.sigmas_px.shape[2]) >= len(BODY_KEYPOINT_NAMES)
        return replace(self.keypoints, sigmas_px=self.keypoints.sigmas_px + UNSEEN_SIGMA_PX * of_details)

    def without_details(self) -> "Observations":
        return replace(self, parts={self.followed: self.main})

    def undistorted(self, cameras: Sequence[Camera]) -> "Observations":
        """As ideal, centred lenses in the cameras' places would have seen it."""
        parts = {name: part.undistorted(cameras) for name, part in self.parts.items()}
        return replace(self, parts=parts, keypoints=self.keypoints.undistorted(cameras) if self.keypoints else None)
