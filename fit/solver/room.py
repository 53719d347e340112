"""What the views' straight lines say together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.solver.state import Rig
from fit.tracking.lines import RoomView, Segments, read_room
from soma.runtime.threads import thread_pool


def _in_world(vanishing_points: Float[Tensor, "views 3"], rig: Rig) -> Float[Tensor, "views 3"]:
    seen = torch.cat([vanishing_points[:, :2] / rig.focals_px[:, None], vanishing_points[:, 2:]], 1)
    return (normalize(seen, dim=1)[:, None] @ rig.rotations)[:, 0]


@dataclass(frozen=True)
class Room:
    """A `RoomView` for each view. One that shows no lines has infinite sigmas."""

    zeniths: Float[Tensor, "views 3"]
    up_sigmas: Float[Tensor, " views"]
    focals_px: Float[Tensor, " views"]
    zoom_sigmas: Float[Tensor, " views"]
    walls: Float[Tensor, "views 3"]
    wall_sigmas: Float[Tensor, " views"]

    @classmethod
    def of(cls, edges: Sequence[Segments], rig: Rig, up: Float[Tensor, " 3"]) -> "Room | None":
        """`rig` and `up` are a first solution, about which the lines are searched."""
        ups, longer_px = (rig.rotations @ up).double().numpy(), rig.sizes.amax(1).int().tolist()
        with thread_pool(len(edges)) as pool:
            found = list(pool.map(read_room, edges, ups, rig.focals_px.tolist(), longer_px))
        rows = [vars(one or RoomView(np.ones(3), np.inf, 1.0, np.inf, np.ones(3), np.inf)).values() for one in found]
        return (
            cls(*(torch.tensor(np.array(column)).float() for column in zip(*rows, strict=True))) if any(found) else None
        )

    def ups(self, rig: Rig) -> Float[Tensor, "views 3"]:
        """In the world, as each view has it."""
        return _in_world(self.zeniths, rig)

    def squareness(self, rig: Rig) -> Float[Tensor, "views views"]:
        """The squared angle, if small, by which two views' walls are neither parallel nor perpendicular."""
        walls = _in_world(self.walls, rig)
        cosines_squared = (walls @ walls.T).square()
        return cosines_squared * (1 - cosines_squared).clamp(min=0)
