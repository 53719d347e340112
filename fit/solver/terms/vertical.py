"""What shows which way is up, besides the footprints."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.ground import level_sides, rough_vertical
from fit.solver.residuals import Residuals, cauchy
from fit.solver.room import Room
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class Vertical(Term):
    """People keep their weight over their feet, most cameras have one side level, and walls are upright."""

    of_the_rig = True
    body_up: Float[Tensor, " 3"]
    level_sides: Int[Tensor, " views"]
    room: Room | None

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.floor:
            body_up = rough_vertical(context.observations, context.subject.parameters, context.rig)
            yield cls(body_up, level_sides(context.rig.rotations, context.floor.up), context.room)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        assert now.floor
        settings = SETTINGS.ground
        up = now.floor.up
        points = SETTINGS.terms.room_points
        loss = cauchy(SETTINGS.terms.outlier_sigmas)
        yield Residuals(up - self.body_up, settings.body_lean_radians**-2, points, loss, axis=0)
        sides = now.rig.rotations[torch.arange(len(now.rig)), self.level_sides]
        yield Residuals(sides @ up, settings.camera_roll_radians**-2, points / len(now.rig), cauchy(1))
        if self.room:
            yield Residuals(self.room.ups(now.rig) - up, self.room.up_sigmas**-2, points / len(now.rig), loss, axis=1)
