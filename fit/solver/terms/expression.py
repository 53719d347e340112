"""What keeps a face's expression possible."""

from collections.abc import Iterator

from fit.settings import SETTINGS
from fit.solver.intersections import face_solids
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.state import FREE_SHAPES, expression_of
from fit.solver.term import Candidate, Context, Term


class SparseExpression(Term):
    """L1, rounded at zero, and a quartic barrier outside 0 to 1."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if "face" in context.parts:
            yield cls()

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        values = expression_of(now.person)[:, FREE_SHAPES]
        weight = settings.expression_sparsity / settings.expression_rounding / now.frames
        yield Residuals(values, weights=weight, loss=pseudo_huber(settings.expression_rounding))
        beyond = values - values.clamp(0, 1)
        yield Residuals(beyond.square(), weights=2 * settings.expression_barrier / now.frames)


class FaceIntersection(Term):
    """The depth of the lids in the eyeballs, and of the lips in the teeth and the tongue (appendix F)."""

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if "face" in context.parts:
            yield cls()

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        depths = face_solids().depths(now.person.identity, expression_of(now.person))
        yield Residuals(depths, SETTINGS.terms.intersection_sigma_metres**-2, 1 / now.frames)
