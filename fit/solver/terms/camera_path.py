"""What is known of how a camera moves."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.term import Candidate, Context, Term
from fit.solver.terms.smoothness import accelerations


@dataclass(frozen=True)
class SteadyCameras(Term):
    """On the acceleration of each camera whose path is free."""

    of_the_rig = True
    time_order = 2
    intervals: Float[Tensor, " intervals"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.rig.moving:
            yield cls(context.intervals)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        moving = list(now.rig.moving)
        loss = pseudo_huber(settings.outlier_sigmas)
        positions = accelerations(now.rig.positions[moving].transpose(0, 1), self.intervals)
        yield Residuals(positions, settings.camera_acceleration**-2, 1 / now.frames, loss, axis=2)
        rotations = accelerations(now.rig.R_camera_world[moving].flatten(2).transpose(0, 1), self.intervals)
        yield Residuals(rotations, 1 / (2 * settings.camera_angular_acceleration**2), 1 / now.frames, loss, axis=2)
