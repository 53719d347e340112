"""What the background showed of how a camera moves."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.term import Candidate, Context, Term


def _rates(moves: Float[Tensor, "views frames 3 4"], intervals: Tensor) -> tuple[Tensor, Tensor]:
    """The cameras' velocities and angular velocities, as (intervals, views, 3) in their first frames of reference."""
    rotations = moves[..., :3].transpose(0, 1)
    positions = -(rotations.mT @ moves[..., 3:].transpose(0, 1))[..., 0]
    turns = rotations[1:].mT @ rotations[:-1]
    sines = (turns - turns.mT)[..., [2, 0, 1], [1, 2, 0]] / 2
    return positions.diff(dim=0) / intervals[:, None, None], sines / intervals[:, None, None]


def _beyond_a_factor(rates: Tensor, measured: Tensor, least: float) -> Tensor:
    """What remains of their difference after one factor for each view, which stays 1 if that hardly moves."""
    differences = rates - measured
    factors = (differences * measured).sum(2).mean(0) / (measured.square().sum(2).mean(0) + least**2)
    return differences - factors[:, None] * measured


@dataclass(frozen=True)
class MeasuredPaths(Term):
    """A free path keeps the moves that were measured, but for a slow drift and the scale of its travel."""

    of_the_rig = True
    time_order = 1
    intervals: Float[Tensor, " intervals"]
    measured: Float[Tensor, "moving frames 3 4"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        measured = context.observations.camera_moves
        if context.rig.moving and measured is not None and len(context.intervals):
            yield cls(context.intervals, measured[list(context.rig.moving)])

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        assert now.rig.moves is not None
        settings = SETTINGS.terms
        loss = pseudo_huber(settings.outlier_sigmas)
        weight = settings.camera_path_points / now.frames
        velocities, turns = _rates(now.rig.moves[list(now.rig.moving)], self.intervals)
        measured_velocities, measured_turns = _rates(self.measured, self.intervals)
        errors = _beyond_a_factor(velocities, measured_velocities, SETTINGS.background.least_metres_a_second)
        yield Residuals(errors, settings.camera_speed_sigma**-2, weight, loss, axis=2)
        yield Residuals(turns - measured_turns, settings.camera_turn_sigma**-2, weight, loss, axis=2)
