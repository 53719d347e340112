"""The floor, as the solver holds it."""

from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import normalize

FLOOR_SIZE = 3  # Its variables: a tilt about each of two level axes, and a rise.


@dataclass(frozen=True)
class Floor:
    """The level plane on which most steps are taken."""

    up: Float[Tensor, " 3"]
    height: Float[Tensor, ""]  # Along `up`, from the world's origin.

    def heights(self, points: Float[Tensor, "*points 3"]) -> Float[Tensor, "*points"]:
        return points @ self.up - self.height

    def stepped(self, step: Float[Tensor, " 3"]) -> "Floor":
        up = self.up.detach()
        first = normalize(torch.linalg.cross(up, torch.eye(3)[up.abs().argmin()]), dim=0)
        level_axes = torch.stack([first, torch.linalg.cross(up, first)])
        return Floor(normalize(self.up + step[:2] @ level_axes, dim=0), self.height + step[2])
