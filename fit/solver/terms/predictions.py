"""Springs to the networks' own pose and expression, which know of depth and shading, as landmarks do not."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy
from fit.solver.state import FREE_SHAPES, expression_of
from fit.solver.term import Candidate, Context, Term
from soma.body.gaze import EYES
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT_COUNT
from soma.model import Parameters


@dataclass(frozen=True)
class Predictions(Term):
    """For each joint but the root, and each expression."""

    predicted: Parameters
    sigmas_radians: Float[Tensor, " joints"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        settings = SETTINGS.terms
        sigmas = torch.full((JOINT_COUNT,), settings.finger_sigma_radians)
        sigmas[:BODY_JOINT_COUNT] = settings.body_pose_sigma_radians
        sigmas[EYES] = settings.gaze_sigma_radians
        sigmas[0] = torch.inf
        yield cls(context.subject.predicted, sigmas)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        loss = cauchy(SETTINGS.terms.outlier_sigmas)
        # For small angles, the squared distance between two rotation matrices is twice the squared angle.
        rotations = (now.person.rotations - self.predicted.rotations).flatten(2)
        yield Residuals(rotations, 1 / (2 * self.sigmas_radians**2), 1 / now.frames, loss, axis=2)
        expression = (expression_of(now.person) - expression_of(self.predicted))[:, FREE_SHAPES]
        yield Residuals(expression, SETTINGS.terms.expression_sigma**-2, 1 / now.frames, loss)
