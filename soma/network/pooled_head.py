"""The paper's head (appendix E): one pooled feature vector, and an MLP for each output."""

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from soma.model import BODY_SHAPE_SIZE
from soma.network.prediction import Prediction
from soma.points import point_set
from soma.rotations import to_6d
from soma.skeleton import BODY_JOINT_COUNT


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.LeakyReLU(), nn.Linear(hidden, outputs))


def pose_from(outputs: Float[Tensor, "batch 132"]) -> Float[Tensor, "batch 22 6"]:
    """Zero outputs are the zero pose."""
    return outputs.unflatten(-1, (-1, 6)) + to_6d(torch.eye(3, device=outputs.device))


class PooledHead(nn.Module):
    def __init__(self, channels: int, width: int) -> None:
        super().__init__()
        self.compress = nn.Linear(channels, width)
        self.points = mlp(width, width, 3 * len(point_set("body")))
        self.pose = mlp(width, width, 6 * BODY_JOINT_COUNT)
        self.shape = mlp(width, width, BODY_SHAPE_SIZE)
        self.presence = nn.Linear(width, 1)

    def forward(self, cells: Float[Tensor, "batch cells channels"], points: Int[Tensor, " points"]) -> Prediction:
        code = self.compress(cells.mean(1))
        found = self.points(code).unflatten(-1, (-1, 3))[:, points]
        return Prediction(
            found[..., :2], found[..., 2], pose_from(self.pose(code)), self.shape(code), self.presence(code)[:, 0]
        )
