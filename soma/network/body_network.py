"""The body network, and its weights file."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import torch
from jaxtyping import UInt8
from torch import Tensor, nn

from soma.errors import InputError
from soma.network.backbones import DINOV2, Backbone
from soma.network.heatmap_head import HeatmapHead
from soma.network.pooled_head import PooledHead
from soma.network.prediction import Prediction
from soma.points import point_set
from soma.storage import read_weights, write_weights

NETWORK_VERSION = 1
NETWORK_FILE = "body.safetensors"


@dataclass
class NetworkSpec:
    backbone: str = DINOV2  # any timm model
    layers: list[int] = field(default_factory=lambda: [7, 11])  # its `out_indices`
    image_size: int = 224
    pretrained: bool = True
    frozen: bool = True
    head: str = "heatmap"  # or "pooled"
    width: int = 192
    depth: int = 3  # attention layers of the heatmap head

    @property
    def keeps_public_backbone(self) -> bool:
        """Such a backbone is downloaded, and left out of the weights file."""
        return self.pretrained and self.frozen


class BodyNetwork(nn.Module):
    def __init__(self, spec: NetworkSpec, pretrained: bool) -> None:
        super().__init__()
        if spec.head not in ("heatmap", "pooled"):
            raise InputError(f"the network's head is {spec.head}, and must be heatmap or pooled")
        self.spec = spec
        self.backbone = Backbone(spec.backbone, spec.layers, spec.image_size, pretrained).requires_grad_(
            not spec.frozen
        )
        channels, grid = self.backbone.channels, self.backbone.grid
        self.head = (
            HeatmapHead(channels, grid, spec.width, spec.depth)
            if spec.head == "heatmap"
            else PooledHead(channels, spec.width)
        )

    def train(self, mode: bool = True) -> "BodyNetwork":
        super().train(mode)
        self.backbone.train(mode and not self.spec.frozen)
        return self

    def forward(self, crops: UInt8[Tensor, "batch size size 3"]) -> Prediction:
        return self.head(self.backbone(crops), torch.arange(len(point_set("body")), device=crops.device))

    def _own_state(self) -> dict[str, Tensor]:
        return self.head.state_dict(prefix="head.") if self.spec.keeps_public_backbone else self.state_dict()

    def save(self, path: Path) -> None:
        write_weights(path, NETWORK_VERSION, dataclasses.asdict(self.spec), self._own_state())

    @classmethod
    def load(cls, path: Path) -> "BodyNetwork":
        values, state = read_weights(path, NETWORK_VERSION)
        try:
            spec = NetworkSpec(**values)
            network = cls(spec, pretrained=spec.keeps_public_backbone)
            if state.keys() != network._own_state().keys():
                raise ValueError("other tensors")
            network.load_state_dict(state, strict=False)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{path}: does not hold the weights of a body network") from error
        return network.eval().requires_grad_(False)
