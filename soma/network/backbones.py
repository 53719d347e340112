"""Turns images into a grid of features with any timm model."""

import logging
from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float, UInt8
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool2d, interpolate, layer_norm

from soma.errors import InputError
from soma.network.dinov2 import DINOV2, PATCH, dinov2_path, dinov2_state, on_grid

# ImageNet's, for red, green and blue.
IMAGE_MEAN = (123.675, 116.28, 103.53)
IMAGE_STD = (58.395, 57.12, 57.375)


class Backbone(nn.Module):
    """An image encoder. It gives the outputs of its `layers`, each normalised, side by side on one grid.

    That is the last layer's, unless `grid` says otherwise.
    """

    mean: Tensor
    std: Tensor

    def __init__(
        self, name: str, layers: Sequence[int], image_size: int, pretrained: bool, grid: int | None = None
    ) -> None:
        import timm  # Late, since it is slow to load and the shipped networks do without it.

        super().__init__()
        if not timm.is_model(name):
            raise InputError(f"{name}: timm has no such backbone")
        logging.getLogger("timm").setLevel(logging.ERROR)  # It lists the classifier's weights, which are not used.
        options: dict[str, Any] = {"img_size": image_size} if name.startswith(("vit_", "deit", "eva")) else {}
        from_timm = pretrained and name != DINOV2
        try:
            model: Any = timm.create_model(name, from_timm, features_only=True, out_indices=tuple(layers), **options)
        except OSError as error:
            raise InputError(f"{name}: its pretrained weights did not download; see network.pretrained") from error
        if pretrained and name == DINOV2:
            state = on_grid(dinov2_state(dinov2_path()), image_size // PATCH)
            model.model.load_state_dict({key: state[key] for key in model.model.state_dict()})
        self.model = model
        self.layer_channels: list[int] = model.feature_info.channels()
        self.channels = sum(self.layer_channels)
        self.grid = grid or image_size // model.feature_info.reduction()[-1]
        self.register_buffer("mean", torch.tensor(IMAGE_MEAN), persistent=False)
        self.register_buffer("std", torch.tensor(IMAGE_STD), persistent=False)

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        pixels = ((images - self.mean) / self.std).permute(0, 3, 1, 2)
        features = []
        for feature_map in self.model(pixels):
            if feature_map.shape[-1] > self.grid:
                feature_map = adaptive_avg_pool2d(feature_map, self.grid)
            elif feature_map.shape[-1] < self.grid:
                feature_map = interpolate(feature_map, self.grid, mode="bilinear")
            cells = feature_map.flatten(2).mT
            features.append(layer_norm(cells, cells.shape[-1:]))
        return torch.cat(features, -1)
