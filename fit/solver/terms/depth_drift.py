"""What holds a person's distance from a lone camera, where their size in its image is unsure."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy
from fit.solver.term import Candidate, Context, Term, keypoints_only
from soma.landmarks.points import PointSet

_TRUNK = ("left_shoulder", "right_shoulder", "left_hip", "right_hip")


def _speeds(now: Candidate, intervals: Float[Tensor, " intervals"], focal_px: float) -> Float[Tensor, " intervals"]:
    """Of the trunk along its ray, for this lens. A shorter one shortens every distance, and must gain nothing by it."""
    trunk = now.rig.from_world(now.points.mean(2, keepdim=True))[0, :, :, 0]
    return trunk.norm(dim=1).diff() / intervals * focal_px / now.rig.focals_px[0]


@dataclass(frozen=True)
class DepthDrift(Term):
    """A weak drag on the trunk along the camera's ray. The networks make a crouching person small, and so far."""

    time_order = 1
    intervals: Float[Tensor, " intervals"]
    weights: Float[Tensor, " intervals"]
    focal_px: float  # When the round began.

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.is_body_before_one_fixed_camera and len(context.intervals):
            contacts = context.subject.contacts
            # Planted feet measure the distance by steps. Until they are known, half the frames count.
            planted = contacts.planted.any(1)[1:].float() if contacts else torch.full_like(context.intervals, 0.5)
            yield cls(context.intervals, SETTINGS.terms.depth_points * (1 - planted), float(context.rig.focals_px[0]))

    @property
    def points(self) -> PointSet:
        return keypoints_only(_TRUNK)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        speeds = _speeds(now, self.intervals, self.focal_px)
        yield Residuals(speeds, SETTINGS.terms.depth_speed_sigma**-2, self.weights / now.frames, cauchy(1))


@dataclass(frozen=True)
class DepthInertia(Term):
    """The trunk's speed along that ray changes far more slowly than a limb's. In flight it stays as it was."""

    time_order = 2
    intervals: Float[Tensor, " intervals"]
    focal_px: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.is_body_before_one_fixed_camera and len(context.intervals) > 1:
            yield cls(context.intervals, float(context.rig.focals_px[0]))

    @property
    def points(self) -> PointSet:
        return keypoints_only(_TRUNK)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        errors = 2 * _speeds(now, self.intervals, self.focal_px).diff() / (self.intervals[1:] + self.intervals[:-1])
        loss = cauchy(settings.outlier_sigmas)
        yield Residuals(errors, settings.depth_acceleration_sigma**-2, settings.depth_points / now.frames, loss)
