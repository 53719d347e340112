"""What is known of lenses. The paper's camera term, which holds cameras near their first guess, would pin a bad one."""

from collections.abc import Iterator
from dataclasses import dataclass

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy, pseudo_huber
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class UsualLens(Term):
    """Priors about the usual focal length, about no distortion, and about one lens for views of one size."""

    of_the_rig = True
    weight: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        settings = SETTINGS.terms
        if len(context.rig) == 1:  # Smoothing asks for a short lens, and no other view resists that.
            yield cls(settings.lens_points)
            return
        flattening = (context.observations.main.uncertainty.nanmean() / settings.usual_uncertainty).nan_to_num(1)
        yield cls(settings.lens_points * float(flattening.clamp(0.1, 1)) ** 2)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        rig = now.rig
        loss = cauchy(settings.outlier_sigmas)
        log_ratios = (rig.focals_px / (settings.usual_focal * rig.sizes.amax(1))).log()
        yield Residuals(log_ratios, settings.focal_sigma**-2, self.weight, pseudo_huber(1))
        yield Residuals(rig.radials, settings.radial_sigma**-2, settings.radial_points / len(rig), loss)
        alike = (rig.sizes[:, None] == rig.sizes).all(-1) * self.weight / len(rig) / 2
        yield Residuals(log_ratios[:, None] - log_ratios, settings.alike_focal_sigma**-2, alike, cauchy(1))
        yield Residuals(rig.radials[:, None] - rig.radials, settings.radial_sigma**-2, alike, cauchy(1))
