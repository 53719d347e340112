"""The data terms: the model's points, projected, against the networks' landmarks or another detector's keypoints."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations, PartObservations
from fit.settings import SETTINGS
from fit.solver.residuals import Loss, Residuals, cauchy, geman_mcclure
from fit.solver.term import Candidate, Context, Term, keypoints_only, own_keypoints
from soma.body.names import KEYPOINT
from soma.landmarks.points import PointSet, point_set


def view_weights(part: PartObservations) -> Float[Tensor, "views frames"]:
    """Divides each frame among the views that saw the part, and averages over the frames."""
    seen = part.given.any(2)
    return seen / seen.sum(0).clamp(min=1) / seen.shape[1]


def fitted_points(observations: Observations, part: str, body_landmarks: int) -> PointSet:
    """The first of a part's landmarks, which cover it evenly, and its keypoints."""
    settings = SETTINGS.terms
    count: int | None = settings.hand_landmarks
    if part == "body":
        count = body_landmarks
    elif part == "face":
        sharp = observations.parts[part].quality.max() > settings.vague_face_sigmas**2
        count = None if sharp else settings.vague_face_landmarks
    return PointSet(point_set(part).landmarks[:count], own_keypoints(part))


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

    @classmethod
    def of(
        cls, points: PointSet, part: PartObservations, independent_points: float, loss: Loss, may_shift: bool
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
        )

    @property
    def points(self) -> PointSet:
        return self.point_set

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        observed = torch.addcmul(self.observed_px, self.velocities_px, -now.rig.delays[:, None, None, None])
        errors = now.rig.project(now.points) - observed
        if self.shift_precisions is not None:
            shares = self.precisions / self.precisions.sum(-1, keepdim=True).clamp(min=1e-20)
            shift = (errors * shares[:, :, None]).sum(-1)
            errors = errors - shift[..., None]
            weights = SETTINGS.terms.shift_points * self.view_weights
            yield Residuals(shift, self.shift_precisions, weights, self.loss, axis=2)
        weights = self.independent_points / len(self.point_set) * self.view_weights[..., None]
        yield Residuals(errors, self.precisions, weights, self.loss, axis=2)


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
            yield cls.of(points, used, SETTINGS.terms.landmark_points.of(name), loss, name != observations.followed)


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
