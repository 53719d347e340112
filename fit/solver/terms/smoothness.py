"""Terms on acceleration. The paper's is on velocity, which would shorten every movement."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.evidence import fitted_points, independent_landmarks
from fit.solver.residuals import Residuals, cauchy, pseudo_huber
from fit.solver.state import FREE_SHAPES, expression_of
from fit.solver.term import Candidate, Context, Term
from soma.body.skeleton import JOINT, JOINT_COUNT
from soma.landmarks.points import PointSet


def accelerations(values: Float[Tensor, "frames ..."], intervals: Float[Tensor, " intervals"]) -> Tensor:
    steps = intervals.view(-1, *[1] * (values.ndim - 1))
    return (values.diff(dim=0) / steps).diff(dim=0) * (2 / (steps[1:] + steps[:-1]))


@dataclass(frozen=True)
class SmoothPoints(Term):
    """On the followed part's landmarks in the world. Linear for impacts."""

    time_order = 2
    point_set: PointSet
    intervals: Float[Tensor, " intervals"]
    usual_acceleration: float
    independent_points: float  # As many as the data term has.

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        settings, observations = SETTINGS.terms, context.observations
        part = observations.followed
        points = fitted_points(observations, part, 0 if observations.keypoints_only else context.body_landmarks)
        count = independent_landmarks(observations, part)
        if observations.keypoints_only:
            count = settings.keypoint_points.of(part)
        yield cls(points, context.intervals, settings.usual_acceleration.of(part), count)

    @property
    def points(self) -> PointSet:
        return self.point_set

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        calm = SETTINGS.terms.calm_share
        weight = self.independent_points / len(self.point_set) / calm / now.frames
        errors = accelerations(now.points, self.intervals)
        yield Residuals(errors, self.usual_acceleration**-2, weight, pseudo_huber(calm), axis=1)


@dataclass(frozen=True)
class SmoothJoints(Term):
    """On rotations and expressions: fingers, eyes and lips can shake without moving far in the world."""

    time_order = 2
    intervals: Float[Tensor, " intervals"]
    usual_accelerations: Float[Tensor, " joints"]  # Of all but the root.

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        usual = torch.full((JOINT_COUNT,), SETTINGS.terms.joint_acceleration)
        usual[[JOINT["neck"], JOINT["head"]]] = SETTINGS.terms.neck_acceleration
        yield cls(context.intervals, usual[1:])

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        loss = cauchy(SETTINGS.terms.outlier_sigmas)
        rotations = accelerations(now.person.rotations[:, 1:].flatten(2), self.intervals)
        yield Residuals(rotations, 1 / (2 * self.usual_accelerations**2), 1 / now.frames, loss, axis=2)
        expression = accelerations(expression_of(now.person)[:, FREE_SHAPES], self.intervals)
        yield Residuals(expression, SETTINGS.terms.expression_acceleration**-2, 1 / now.frames, loss)
