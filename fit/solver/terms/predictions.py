"""Springs to the networks' own pose and expression, which know of depth and shading, as landmarks do not."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import torch
from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy
from fit.solver.state import FREE_SHAPES, expression_of
from fit.solver.term import Candidate, Context, Term
from soma.body.gaze import EYES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT_COUNT, ancestry
from soma.landmarks.points import PointModel, point_set
from soma.model import Parameters


@cache
def _points_by_joint() -> Float[Tensor, "points 22"]:
    """Weights for a mean over the points that each of the body's joints moves."""
    model = PointModel(point_set("body"))
    moved = (model.gather(model.soma.skin_weights) @ ancestry())[:, :BODY_JOINT_COUNT]
    return moved / moved.sum(0)


def _independent_points(observations: Observations) -> Float[Tensor, "frames joints"]:
    """The pose of a limb that is mostly guessed counts for little, and is left to the prior."""
    counts = torch.ones(len(observations.timestamps), JOINT_COUNT)
    if observations.followed == "body" and len(observations.sizes) == 1:  # A second view knows the depth better.
        shown = observations.main.clear.any(0).float() @ _points_by_joint()
        counts[:, :BODY_JOINT_COUNT] += (SETTINGS.terms.body_pose_points - 1) * (2 * shown - 1).relu()
    return counts


@dataclass(frozen=True)
class Predictions(Term):
    """For each joint but the root, and each expression."""

    predicted: Parameters
    sigmas_radians: Float[Tensor, " joints"]
    independent_points: Float[Tensor, "frames joints"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        settings = SETTINGS.terms
        sigmas = torch.full((JOINT_COUNT,), settings.finger_sigma_radians)
        sigmas[:BODY_JOINT_COUNT] = settings.body_pose_sigma_radians
        sigmas[EYES] = settings.gaze_sigma_radians
        sigmas[0] = torch.inf
        yield cls(context.subject.predicted, sigmas, _independent_points(context.observations))

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        loss = cauchy(SETTINGS.terms.outlier_sigmas)
        # For small angles, the squared distance between two rotation matrices is twice the squared angle.
        rotations = (now.person.rotations - self.predicted.rotations).flatten(2)
        yield Residuals(rotations, 1 / (2 * self.sigmas_radians**2), self.independent_points / now.frames, loss, axis=2)
        expression = (expression_of(now.person) - expression_of(self.predicted))[:, FREE_SHAPES]
        yield Residuals(expression, SETTINGS.terms.expression_sigma**-2, 1 / now.frames, loss)
