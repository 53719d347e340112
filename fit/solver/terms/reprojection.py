"""The data terms: the model's points, projected, against the networks' landmarks or another detector's keypoints."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.observations import PartObservations
from fit.settings import SETTINGS
from fit.solver.evidence import fitted_points, independent_landmarks, view_weights
from fit.solver.residuals import Loss, Residuals, cauchy, geman_mcclure, pseudo_huber
from fit.solver.term import Candidate, Context, Term, keypoints_only, own_keypoints
from soma.body.names import KEYPOINT
from soma.body.skeleton import JOINT
from soma.landmarks.points import PointSet, point_set
from soma.model import Parameters, Soma


@dataclass(frozen=True)
class _Reprojection(Term):
    """One part's points in every view."""

    point_set: PointSet
    observed_px: Float[Tensor, "views frames 2 points"]
    velocities_px: Float[Tensor, "views frames 2 points"]
    precisions: Float[Tensor, "views frames points"]
    view_weights: Float[Tensor, "views frames"]
    independent_points: float
    loss: Loss
    # Cameras agree less on where a body's hand or face is than on its shape, so its points may share a shift.
    shift_precisions: Float[Tensor, "views frames"] | None
    # A body's points all err together on its size, which is all that one camera knows of its distance.
    size_precisions: Float[Tensor, "views frames"] | None

    @classmethod
    def of(
        cls,
        points: PointSet,
        part: PartObservations,
        independent_points: float,
        loss: Loss,
        may_shift: bool,
        size_sigmas: Float[Tensor, "views frames"] | None = None,
    ) -> "_Reprojection":
        shift_precisions = None
        if may_shift:
            shift_sigmas = (SETTINGS.terms.shift_sigma_spreads * part.spread_px).maximum(part.median(part.sigmas_px))
            shift_precisions = (shift_sigmas**-2).where(part.given.any(2), 0)
        return cls(
            points,
            observed_px=part.points_px.mT.contiguous(),
            velocities_px=part.velocities_px.mT.contiguous(),
            precisions=part.given * part.sigmas_px**-2,
            view_weights=view_weights(part),
            independent_points=independent_points,
            loss=loss,
            shift_precisions=shift_precisions,
            size_precisions=None if size_sigmas is None else size_sigmas**-2,
        )

    @property
    def points(self) -> PointSet:
        return self.point_set

    @cached_property
    def _point_weights(self) -> Float[Tensor, "views frames 1 points"]:
        return (self.precisions / self.precisions.sum(-1, keepdim=True).clamp(min=1e-20))[:, :, None]

    def _mean(self, values: Float[Tensor, "views frames 2 points"]) -> Float[Tensor, "views frames 2"]:
        return (values * self._point_weights).sum(-1)

    @cached_property
    def _offsets_px(self) -> Float[Tensor, "views frames 2 points"]:
        return self.observed_px - self._mean(self.observed_px)[..., None]

    @cached_property
    def _growth_weights(self) -> Float[Tensor, "views frames 2 points"]:
        """They take errors to the share by which the model looks too large, by least squares."""
        spreads = self._mean(self._offsets_px.square()).sum(-1).clamp(min=1e-6)
        return self._point_weights * self._offsets_px / spreads[..., None, None]

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        observed = torch.addcmul(self.observed_px, self.velocities_px, -now.rig.delays[:, None, None, None])
        errors = now.rig.project(now.points) - observed
        if self.size_precisions is not None:
            shift = self._mean(errors)[..., None]
            growth = (errors * self._growth_weights).sum((2, 3)).clamp(min=-0.9)
            factor = growth[..., None, None]
            errors = shift + (errors - shift - factor * self._offsets_px) / (1 + factor)
            yield Residuals(growth.log1p(), self.size_precisions, self.view_weights, pseudo_huber(2))
        if self.shift_precisions is not None:
            shift = self._mean(errors)
            errors = errors - shift[..., None]
            weights = SETTINGS.terms.shift_points * self.view_weights
            yield Residuals(shift, self.shift_precisions, weights, self.loss, axis=2)
        weights = self.independent_points / len(self.point_set) * self.view_weights[..., None]
        yield Residuals(errors, self.precisions, weights, self.loss, axis=2)


@torch.no_grad()
def _size_sigmas(body: PartObservations, person: Parameters) -> Float[Tensor, "views frames"]:
    """The networks judge a crouching body's size far worse than an upright one's."""
    model = Soma.load(np.arange(1))

    def lengths(joints: Tensor) -> Tensor:
        ankles = joints[..., [JOINT["left_ankle"], JOINT["right_ankle"]], :]
        return (ankles - joints[..., [JOINT["neck"]], :]).norm(dim=-1).amax(-1)

    crouch = (1 - lengths(model(person).joints) / lengths(model.rest_joints(person.identity))).clamp(min=0)
    shares = SETTINGS.terms.size_error_share + SETTINGS.terms.crouched_size_error_share * crouch
    return body.uncertainty.nan_to_num(1)[:, None] * shares


class Landmarks(_Reprojection):
    """Equation 6, with Cauchy's tails."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        observations = context.observations
        if observations.keypoints_only:
            return
        loss = cauchy(SETTINGS.terms.outlier_sigmas)
        for name, part in observations.parts.items():
            points = fitted_points(observations, name, context.body_landmarks)
            used = part.only([*range(len(points.landmarks)), *point_set(name).places(points.keypoint_names)])
            count = independent_landmarks(observations, name)
            # Two cameras measure the distance, and the body's size must then be the one that they see.
            may_scale = name == "body" and len(observations.sizes) == 1
            size_sigmas = _size_sigmas(used, context.subject.predicted) if may_scale else None
            yield cls.of(points, used, count, loss, may_shift=name != observations.followed, size_sigmas=size_sigmas)


class _Keypoints(_Reprojection):
    """SMPLify-X's equation 5. Confidences are in the sigmas, and a stage's weights anneal the parts."""

    @classmethod
    def of_parts(cls, context: Context, *parts: str) -> Iterator[Term]:
        settings = SETTINGS.terms
        keypoints = context.observations.keypoints
        loss = geman_mcclure(context.robust_scale * settings.keypoint_outlier_sigmas)
        for name in context.parts_with_keypoints:
            if keypoints and name in parts:
                names = own_keypoints(name)
                used = keypoints.only([KEYPOINT[one] for one in names])
                yield cls.of(keypoints_only(names), used, settings.keypoint_points.of(name), loss, name != "body")


class BodyKeypoints(_Keypoints):
    """Another detector's keypoints on the body."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        return cls.of_parts(context, "body")


class HandKeypoints(_Keypoints):
    """Those on each hand."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        return cls.of_parts(context, "left_hand", "right_hand")


class FaceKeypoints(_Keypoints):
    """Those on the face."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        return cls.of_parts(context, "face")
