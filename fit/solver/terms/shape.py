"""What is known of a person's shape. Without given cameras or a given subject, these terms decide a take's scale.

Landmarks cannot tell a small person from a large one who is further away. So the unit of length is the one at which
the body has the user's `--height`, or else the size that people of its proportions usually have.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.stature import height_of
from fit.solver.term import Candidate, Context, Term
from soma.priors.shape import ShapePrior


@dataclass(frozen=True)
class UsualShape(Term):
    """One mixture covers the shapes of the body, the face and the hands, and what each says about the others."""

    prior: ShapePrior
    independent_frames: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        yield cls(context.subject.shape_prior, context.independent_frames / SETTINGS.terms.shape_points)

    def energy(self, now: Candidate) -> Tensor:
        return -self.prior.log_prob(now.person.identity) / self.independent_frames

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        change = now.person.identity - now.person.identity.detach()
        yield Residuals(change @ self._mean_precision_factor(), weights=1 / self.independent_frames)

    def _mean_precision_factor(self) -> Float[Tensor, "identity identity"]:
        precisions = torch.cholesky_inverse(self.prior.factors.double())
        return torch.linalg.cholesky((self.prior.weights[:, None, None] * precisions).sum(0)).float()


@dataclass(frozen=True)
class GivenHeight(Term):
    """A stiff spring to `--height`."""

    metres: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.subject.height is not None:
            yield cls(context.subject.height)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        yield Residuals(height_of(now.person.identity) - self.metres, SETTINGS.terms.height_sigma_metres**-2)
