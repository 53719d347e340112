"""What the room's straight lines say about the cameras."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch

from fit.settings import SETTINGS
from fit.solver.residuals import Residuals, cauchy, pseudo_huber
from fit.solver.room import Room
from fit.solver.term import Candidate, Context, Term


@dataclass(frozen=True)
class RoomLines(Term):
    """The views share one vertical and the same walls, and have the focal lengths that make the room square."""

    of_the_rig = True
    room: Room

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.room:
            yield cls(context.room)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        room, rig = self.room, now.rig
        scale = SETTINGS.terms.outlier_sigmas
        weight = SETTINGS.terms.room_points / len(rig)

        ups = room.ups(rig)
        precisions = room.up_sigmas**-2
        yield Residuals(
            ups - precisions @ ups / precisions.sum().clamp(min=1e-6), precisions, weight, cauchy(scale), axis=1
        )

        # Linear tails, since errors of the landmarks pull on a focal length hard enough to escape Cauchy's.
        yield Residuals((rig.focals_px / room.focals_px).log(), room.focal_sigmas**-2, weight, pseudo_huber(scale))

        precisions = (room.curvatures != 0) / SETTINGS.room.curvature_sigma**2
        yield Residuals(rig.radials - room.radials(rig), precisions, weight, pseudo_huber(scale))

        walls = room.walls(rig)
        # Its length is the angle, if small, by which two views' walls are neither parallel nor perpendicular.
        skews = (walls @ walls.T)[..., None] * torch.linalg.cross(walls[:, None], walls[None])
        precisions = 1 / (room.wall_sigmas[:, None] ** 2 + room.wall_sigmas**2)
        yield Residuals(skews, precisions, weight / len(rig), cauchy(scale), axis=2)
