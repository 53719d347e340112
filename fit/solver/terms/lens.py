"""What is known of lenses. The paper's camera term, which holds cameras near their first guess, would pin a bad one."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy, pseudo_huber
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class UsualLens(Term):
    """Priors about the stated or usual focal length, about a plain and centred lens, and about one for alike views."""

    of_the_rig = True
    weight: float
    focals_px: Float[Tensor, " views"]
    focal_sigmas: Float[Tensor, " views"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        settings = SETTINGS.terms
        observations = context.observations
        weight = settings.lens_points
        if len(context.rig) > 1:  # Smoothing asks for a short lens, and only other views resist that.
            flattening = (observations.main.uncertainty.nanmean() / settings.usual_uncertainty).nan_to_num(1)
            weight *= float(flattening.clamp(0.1, 1)) ** 2
        sigmas = torch.full((len(context.rig),), settings.focal_sigma)
        sigmas[list(observations.stated_focals_px)] = settings.stated_focal_sigma
        yield cls(weight, observations.expected_focals_px, sigmas)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        rig = now.rig
        loss = cauchy(settings.outlier_sigmas)
        log_ratios = (rig.focals_px / self.focals_px).log()
        yield Residuals(log_ratios, self.focal_sigmas**-2, self.weight, pseudo_huber(1))
        yield Residuals(rig.radials, settings.radial_sigma**-2, settings.radial_points / len(rig), loss)
        if rig.decentring is not None:
            yield Residuals(rig.decentring, settings.decentring_sigma**-2, 1 / len(rig))
        beyond_a_fisheye = (settings.strongest_radial - rig.radials).relu()
        yield Residuals(beyond_a_fisheye, settings.strongest_radial_sigma**-2, settings.room_points / len(rig))
        alike = (rig.sizes[:, None] == rig.sizes).all(-1) * self.weight / len(rig) / 2
        yield Residuals(log_ratios[:, None] - log_ratios, settings.alike_focal_sigma**-2, alike, cauchy(1))
        yield Residuals(rig.radials[:, None] - rig.radials, settings.radial_sigma**-2, alike, cauchy(1))
