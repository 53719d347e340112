"""Features of the room that two views share."""

from dataclasses import dataclass

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import normalize

from fit.solver.rig import Rig


@dataclass(frozen=True)
class Matches:
    """Each is one feature's place in two views."""

    views: Int[Tensor, "matches 2"]
    points_px: Float[Tensor, "matches 2 2"]
    weights: Float[Tensor, " matches"]  # Those of a pair of views sum to at most 1.

    def epipolar_radians(self, rig: Rig) -> Float[Tensor, " matches"]:
        """How far the two rays would have to turn to meet (Sampson's error)."""
        rays = rig.rays(self.views, self.points_px)
        first, second = rig.positions[self.views, 0].unbind(1)
        normals = torch.linalg.cross(normalize(second - first, dim=1)[:, None], rays)
        return (normals[:, 0] * rays[:, 1]).sum(1) / (normals.square().sum((1, 2)) + 1e-6).sqrt()
