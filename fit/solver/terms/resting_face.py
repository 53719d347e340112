"""What a face does while no camera shows enough of it."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxtyping import Bool
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.state import FREE_SHAPES, expression_of
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class RestingFace(Term):
    """A spring to no expression. A small face's landmarks still show how the head is turned."""

    resting: Bool[Tensor, " frames"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        observations = context.observations
        if "face" in observations.details:
            face = observations.details["face"]
            yield cls(face.seen.any(0) & ~face.expressive.any(0))

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        weights = self.resting[:, None] / now.frames
        yield Residuals(expression_of(now.person)[:, FREE_SHAPES], SETTINGS.terms.resting_sigma**-2, weights)
