"""The principal components of the left hand's poses, as MANO has them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.errors import InputError
from soma.runtime.storage import SHIPPED, read_arrays, write_arrays

HAND_SPACE_FILE = "hand_space.npz"
HAND_SPACE_VERSION = 1
_LEAST_SIGMA = 0.03  # radians


@dataclass(frozen=True)
class HandSpace:
    """A linear space of the 15 finger joints' rotation vectors."""

    mean: Float[Tensor, " 45"]
    axes: Float[Tensor, "components 45"]  # Of unit length.
    sigmas: Float[Tensor, " components"]  # From the largest down.

    @classmethod
    def of_poses(cls, rotations: Float[Tensor, "poses 15 3 3"]) -> "HandSpace":
        vectors = roma.rotmat_to_rotvec(rotations).flatten(1)
        variances, axes = torch.linalg.eigh(vectors.T.cov(correction=0))
        return cls(vectors.mean(0), axes.T.flip(0), variances.flip(0).clamp(min=0).sqrt())

    @classmethod
    def load(cls, path: Path = SHIPPED / HAND_SPACE_FILE) -> "HandSpace":
        arrays = read_arrays(path, HAND_SPACE_VERSION)
        try:
            return cls(*(torch.tensor(arrays[key]) for key in ("mean", "axes", "sigmas")))
        except KeyError as error:
            raise InputError(f"{path}: not a space of hand poses (it has no {error})") from error

    def save(self, path: Path) -> None:
        write_arrays(path, HAND_SPACE_VERSION, {name: np.asarray(values) for name, values in vars(self).items()})

    def first(self, components: int) -> "HandSpace":
        return HandSpace(self.mean, self.axes[:components], self.sigmas[:components])

    def explained(self, components: int) -> float:
        """The share of the variance that lies in the first components."""
        return float(self.sigmas[:components].square().sum() / self.sigmas.square().sum())

    def decode(self, codes: Float[Tensor, "*batch components"]) -> Float[Tensor, "*batch 15 3 3"]:
        """Codes have unit variance."""
        return roma.rotvec_to_rotmat((self.mean + codes * self.sigmas @ self.axes).unflatten(-1, (15, 3)))

    def energy(self, rotations: Float[Tensor, "batch 16 3 3"]) -> Float[Tensor, " batch"]:
        """As a `PosePrior`'s. A stiff spring holds the pose in the space."""
        offsets = roma.rotmat_to_rotvec(rotations[:, 1:]).flatten(1) - self.mean
        along = offsets @ self.axes.T
        inside = along / self.sigmas.clamp(min=_LEAST_SIGMA)
        outside = (offsets - along @ self.axes) / _LEAST_SIGMA
        return (inside.square().sum(1) + outside.square().sum(1)) / 2
