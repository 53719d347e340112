"""A landmark network, and its weights file."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Bool, UInt8
from torch import Tensor, nn

from soma.errors import InputError
from soma.network.backbones import Backbone
from soma.network.dinov2 import DINOV2
from soma.network.heatmap_head import HeatmapHead
from soma.network.int8 import Int8Backbone
from soma.network.pooled_head import PooledHead
from soma.network.prediction import Prediction
from soma.network.targets import target
from soma.runtime.storage import read_weights, write_weights

NETWORK_VERSION = 1


@dataclass
class NetworkSpec:
    """A network's design, which its weights file stores."""

    target: str = "body"  # or hand, hands, face, detector, eye or mouth
    backbone: str = DINOV2  # any timm model
    layers: list[int] = field(default_factory=lambda: [7, 11])  # its `out_indices`
    image_size: int = 224
    quick_size: int | None = None  # a smaller crop, for previews and live capture
    grid: int | None = None  # cells a side; by default the last layer's, which in a convolutional network are few
    pretrained: bool = True
    frozen: bool = True
    head: str = "heatmap"  # or "pooled"
    width: int = 192
    depth: int = 3  # attention layers of the heatmap head
    kept_share: float = 0.5  # of the cells, on which those layers run
    orientations: bool = False  # whether a body's heatmap head also has part orientation fields
    face_hidden: bool = False  # whether the heatmap head also tells if the face is blurred, pixelated or masked

    def quickened(self) -> "NetworkSpec":
        """For the smaller crop, of which the head keeps as many cells."""
        if self.quick_size is None or self.quick_size >= self.image_size or not self.keeps_public_backbone:
            return self
        kept_share = self.kept_share * (self.image_size / self.quick_size) ** 2
        return dataclasses.replace(self, image_size=self.quick_size, kept_share=kept_share)

    @property
    def file_name(self) -> str:
        return f"{self.target}.safetensors"

    @property
    def keeps_public_backbone(self) -> bool:
        """Such a backbone is downloaded, and left out of the weights file."""
        return self.pretrained and self.frozen

    @property
    def has_int8(self) -> bool:
        return self.keeps_public_backbone and self.backbone == DINOV2 and self.grid is None


class LandmarkNetwork(nn.Module):
    """A backbone and a head, which find one target's points, pose and shape in a crop."""

    def __init__(self, spec: NetworkSpec, pretrained: bool, int8: bool = False) -> None:
        super().__init__()
        if spec.head not in ("heatmap", "pooled"):
            raise InputError(f"the network's head is {spec.head}, and must be heatmap or pooled")
        if spec.orientations and (spec.head, spec.target) != ("heatmap", "body"):
            raise InputError("only the body's heatmap head can have part orientation fields")
        if spec.face_hidden and (spec.head != "heatmap" or spec.target not in ("face", "body")):
            raise InputError("only the face's and the body's heatmap heads can tell whether the face is hidden")
        self.spec = spec
        self.target = target(spec.target)
        self.backbone: Backbone | Int8Backbone
        if int8 and spec.has_int8:
            self.backbone = Int8Backbone(spec.layers, spec.image_size)
        else:
            self.backbone = Backbone(spec.backbone, spec.layers, spec.image_size, pretrained, spec.grid)
        self.backbone.requires_grad_(not spec.frozen)
        self.head: HeatmapHead | PooledHead
        if spec.head == "heatmap":
            self.head = HeatmapHead(
                self.target,
                self.backbone.channels,
                self.backbone.grid,
                spec.width,
                spec.depth,
                spec.kept_share,
                spec.orientations,
                spec.face_hidden,
            )
        else:
            self.head = PooledHead(self.target, self.backbone.channels, spec.width)

    def train(self, mode: bool = True) -> "LandmarkNetwork":
        super().train(mode)
        self.backbone.train(mode and not self.spec.frozen)
        return self

    @property
    def merges_background(self) -> bool:
        return isinstance(self.backbone, Int8Backbone)

    def forward(
        self, crops: UInt8[Tensor, "batch size size 3"], background: Bool[np.ndarray, "grid grid"] | None = None
    ) -> Prediction:
        """Only a network that `merges_background` takes one."""
        cells = self.backbone(crops) if background is None else self.backbone(crops, background)
        return self.head(cells, torch.arange(len(self.target.points), device=crops.device))

    def own_state(self) -> dict[str, Tensor]:
        return self.head.state_dict(prefix="head.") if self.spec.keeps_public_backbone else self.state_dict()

    def save(self, path: Path) -> None:
        """Matrices take 16 bits a value, which halves the file."""
        state = {name: tensor.half() if tensor.ndim > 1 else tensor for name, tensor in self.own_state().items()}
        write_weights(path, NETWORK_VERSION, dataclasses.asdict(self.spec), state)

    @classmethod
    def load(cls, path: Path, int8: bool = False, quick: bool = False) -> "LandmarkNetwork":
        values, state = read_weights(path, NETWORK_VERSION)
        try:
            spec = NetworkSpec(**values)
            network = cls(spec.quickened() if quick else spec, spec.keeps_public_backbone, int8)
            if state.keys() != network.own_state().keys():
                raise ValueError("other tensors")
            network.load_state_dict(state, strict=False)
        except (TypeError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"{path}: does not hold the weights of a landmark network") from error
        return network.eval().requires_grad_(False)
