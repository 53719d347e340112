"""What a head returns. Positions and sigmas are in the crop's coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from soma.geometry.rotations import to_6d


def pose_from(outputs: Float[Tensor, "batch values"]) -> Float[Tensor, "batch joints 6"]:
    """Zero outputs are the zero pose."""
    return outputs.unflatten(1, (outputs.shape[1] // 6, 6)) + to_6d(torch.eye(3, device=outputs.device))


@dataclass(frozen=True)
class Heatmaps:
    """What the heatmap head's cells say, for its losses. Each kept cell votes for where each point is."""

    log_weights: Float[Tensor, "batch points kept"]
    votes: Float[Tensor, "batch points 2 kept"]
    kept_centres: Float[Tensor, "batch 2 kept"]
    occupancy: Float[Tensor, "batch grid grid"]  # Every cell's logit of lying on the person.
    fields: Float[Tensor, "batch limbs kept 3"]  # The direction of each limb that passes through a cell, or else zero.


@dataclass(frozen=True)
class Prediction:
    """A network's outputs for a batch of crops."""

    means: Float[Tensor, "batch points 2"]
    log_sigmas: Float[Tensor, "batch points"]
    # The root's rotation takes it to the frame of a camera that looks straight at the crop.
    pose_6d: Float[Tensor, "batch joints 6"]
    shape: Float[Tensor, "batch shape"]
    expression: Float[Tensor, "batch expressions"]
    presence_logit: Float[Tensor, " batch"]
    limbs: Float[Tensor, "batch limbs 3"]  # Directions in that frame too. There are none without fields.
    heatmaps: Heatmaps | None = None
    # Whether the face is blurred, pixelated or masked, if the network has learned that.
    face_hidden_logit: Float[Tensor, " batch"] | None = None

    def rows(self, chosen: slice) -> "Prediction":
        """Without the heatmaps."""
        return self._each(lambda tensor: tensor[chosen])

    def cpu(self) -> "Prediction":
        """Without the heatmaps."""
        return self._each(Tensor.cpu)

    def _each(self, change: Callable[[Tensor], Tensor]) -> "Prediction":
        tensors: dict[str, Any] = {
            name: change(value) for name, value in vars(self).items() if isinstance(value, Tensor)
        }
        return Prediction(**tensors)
