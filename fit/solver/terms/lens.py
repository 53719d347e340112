"""What is known of lenses. The paper's camera term, which holds cameras near their first guess, would pin a bad one."""

from collections.abc import Iterator
from dataclasses import dataclass

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class UsualLens(Term):
    """A wide prior about the usual focal length, and one with heavy tails about no distortion."""

    of_the_rig = True
    independent_frames: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        yield cls(context.independent_frames)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings, rig = SETTINGS.terms, now.rig
        sigma = settings.focal_sigma if len(rig) > 1 else settings.lone_focal_sigma
        log_ratios = (rig.focals_px / (settings.usual_focal * rig.sizes.amax(1))).log()
        yield Residuals(log_ratios, sigma**-2, 1 / self.independent_frames)
        loss = cauchy(settings.outlier_sigmas)
        yield Residuals(rig.radials, settings.radial_sigma**-2, settings.radial_points / len(rig), loss)
