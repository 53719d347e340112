"""What the views' straight lines say together."""

from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

from fit.solver.rig import Rig


def _in_world(vanishing_points: Float[Tensor, "views 3"], rig: Rig) -> Float[Tensor, "views 3"]:
    sideways, ahead = vanishing_points.split([2, 1], 1)
    seen = torch.cat([(sideways - ahead * rig.decentring_px) / rig.focals_px[:, None], ahead], 1)
    return (normalize(seen, dim=1)[:, None] @ rig.rotations)[:, 0]


@dataclass(frozen=True)
class Room:
    """Each view's vanishing points, homogeneous and in pixels from its middle. Without lines, sigmas are infinite."""

    zeniths: Float[Tensor, "views 3"]
    up_sigmas: Float[Tensor, " views"]
    focals_px: Float[Tensor, " views"]  # At which the room is square.
    focal_sigmas: Float[Tensor, " views"]  # Of their logarithms.
    wall_points: Float[Tensor, "views 3"]  # Of one wall's level edges.
    wall_sigmas: Float[Tensor, " views"]
    curvatures: Float[Tensor, " views"]  # Of each lens, and 0 where the lines show none. The rest is without it.

    def radials(self, rig: Rig) -> Float[Tensor, " views"]:
        """Those that go with the `curvatures`, at the rig's focal lengths."""
        return self.curvatures * (rig.focals_px / rig.sizes.amax(1)).square()

    def ups(self, rig: Rig) -> Float[Tensor, "views 3"]:
        """In the world, as each view has it."""
        return _in_world(self.zeniths, rig)

    def walls(self, rig: Rig) -> Float[Tensor, "views 3"]:
        return _in_world(self.wall_points, rig)

    def plumb_lines(self, rig: Rig) -> Float[Tensor, "views 3"]:
        """Each view's vertical, as long as one over its sigma."""
        return self.ups(rig) / self.up_sigmas[:, None]
