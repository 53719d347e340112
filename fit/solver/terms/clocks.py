"""What is known of the views' clocks."""

from collections.abc import Iterator
from dataclasses import dataclass

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class Clocks(Term):
    """A spring on each view's delay."""

    of_the_rig = True
    sigma_seconds: float
    independent_frames: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        widest = SETTINGS.terms.delay_sigma_seconds
        # Narrower for a few frames, in which a late clock looks like a shifted subject.
        sigma = float((context.intervals.sum() / 4).clamp(widest / 5, widest))
        yield cls(sigma, context.independent_frames)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        yield Residuals(now.rig.delays, self.sigma_seconds**-2, 1 / self.independent_frames)
