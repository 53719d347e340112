"""The eyelids' part in a gaze. ARKit's `eyeLook` values move only the lids, so they follow from the eye joints."""

import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT

EYES = slice(JOINT["left_eye"], JOINT["right_eye"] + 1)
LOOK_SHAPES = [
    EXPRESSION_NAMES.index(f"eyeLook{way}{side}") for side in ("Left", "Right") for way in ("Out", "Up", "In", "Down")
]
_FULL_LOOK_RADIANS = 0.6  # An eye's rotation at a value of 1, as Live Link Face records both.


def with_lids_following(
    expression: Float[Tensor, "*batch expressions"], rotations: Float[Tensor, "*batch 54 3 3"]
) -> Float[Tensor, "*batch expressions"]:
    """The expression with the `eyeLook` values that go with these rotations of the eyes."""
    gaze_xy = rotations[..., EYES, :2, 2]
    signs = rotations.new_tensor([[1, 1], [-1, 1]])  # Outward is +X for the left eye, and -X for the right.
    out_and_up = gaze_xy * signs / _FULL_LOOK_RADIANS
    looks = torch.cat([out_and_up, -out_and_up], -1).clamp(0, 1).flatten(-2)
    return expression.index_copy(-1, torch.tensor(LOOK_SHAPES, device=looks.device), looks)
