"""The paper's head (appendix E): one pooled feature vector, and an MLP for each output."""

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from soma.network.prediction import Prediction, pose_from
from soma.network.targets import Target


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.LeakyReLU(), nn.Linear(hidden, outputs))


class PooledHead(nn.Module):
    """A head that regresses every output from the mean of the backbone's cells."""

    def __init__(self, target: Target, channels: int, width: int) -> None:
        super().__init__()
        self.compress = nn.Linear(channels, width)
        self.points = mlp(width, width, 3 * len(target.points))
        self.pose = mlp(width, width, 6 * len(target.joints)) if target.joints else None
        self.shape = mlp(width, width, target.shape_size) if target.shape_size else None
        self.expression = mlp(width, width, target.expression_size) if target.expression_size else None
        self.presence = nn.Linear(width, 1)

    def forward(self, cells: Float[Tensor, "batch cells channels"], points: Int[Tensor, " points"]) -> Prediction:
        with torch.autocast(cells.device.type, enabled=False):  # 16 bits cannot place a point within a pixel.
            code = self.compress(cells.float().mean(1))
            located = self.points(code).unflatten(-1, (-1, 3))[:, points]
            nothing = code[:, :0]
            return Prediction(
                means=located[..., :2],
                log_sigmas=located[..., 2],
                pose_6d=pose_from(self.pose(code) if self.pose else nothing),
                shape=self.shape(code) if self.shape else nothing,
                expression=self.expression(code) if self.expression else nothing,
                presence_logit=self.presence(code)[:, 0],
                limbs=located[:, :0],  # It predicts none.
            )
