"""What the features that views share say about the cameras."""

from collections.abc import Iterator
from dataclasses import dataclass

from fit.settings import SETTINGS
from fit.solver.matches import Matches
from fit.solver.residuals import Residuals, cauchy
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class SharedFeatures(Term):
    """Two views' rays to one feature of the room meet. The room fills the pictures, where a person may not."""

    of_the_rig = True
    matches: Matches

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.matches:
            yield cls(context.matches)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        errors = self.matches.epipolar_radians(now.rig)
        weights = settings.match_points * self.matches.weights
        yield Residuals(errors, settings.match_sigma_radians**-2, weights, cauchy(settings.outlier_sigmas))
