"""Monocular Total Capture's equation 14, on the movement between two frames, so that errors do not add up."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.flows import Flows
from fit.solver.residuals import Residuals, cauchy
from fit.solver.term import Candidate, Context, Term
from soma.landmarks.points import PointSet


@dataclass(frozen=True)
class Texture(Term):
    """The surface moves in each view as its texture does."""

    time_order = 1
    flows: Flows
    step_weights: Float[Tensor, " steps"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if flows := context.subject.flows:
            independent_points = SETTINGS.terms.texture_points
            counts = (flows.precisions > 0).sum((0, 2))
            yield cls(flows, independent_points / counts.clamp(min=independent_points))

    @property
    def points(self) -> PointSet:
        return PointSet(self.flows.vertices, ())

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        errors = now.rig.project(now.points).diff(dim=1) - self.flows.moves_px
        weights = self.step_weights[:, None] / now.frames
        yield Residuals(errors, self.flows.precisions, weights, cauchy(SETTINGS.terms.outlier_sigmas), axis=2)
