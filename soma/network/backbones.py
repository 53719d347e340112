"""Turns images into a grid of features with any timm model."""

from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float, UInt8
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool2d, layer_norm

from soma.errors import InputError
from soma.network.dinov2 import DINOV2, PATCH, dinov2_path, dinov2_state, on_grid

IMAGE_MEAN, IMAGE_SPREAD = (123.675, 116.28, 103.53), (58.395, 57.12, 57.375)  # ImageNet's


class Backbone(nn.Module):
    """The outputs of the chosen `layers`, each normalised, side by side on the grid of the last."""

    mean: Tensor
    spread: Tensor

    def __init__(self, name: str, layers: Sequence[int], image_size: int, pretrained: bool) -> None:
        import timm  # Late, since it is slow to load and the shipped networks do without it.

        super().__init__()
        if not timm.is_model(name):
            raise InputError(f"{name}: timm has no such backbone")
        options: dict[str, Any] = {"img_size": image_size} if name.startswith(("vit_", "deit", "eva")) else {}
        try:
            model: Any = timm.create_model(
                name, pretrained and name != DINOV2, features_only=True, out_indices=tuple(layers), **options
            )
        except OSError as error:
            raise InputError(f"{name}: its pretrained weights did not download; see network.pretrained") from error
        if pretrained and name == DINOV2:
            state = on_grid(dinov2_state(dinov2_path()), image_size // PATCH)
            model.model.load_state_dict({key: state[key] for key in model.model.state_dict()})
        self.model = model
        self.channels = sum(model.feature_info.channels())
        self.grid = image_size // model.feature_info.reduction()[-1]
        for buffer, values in (("mean", IMAGE_MEAN), ("spread", IMAGE_SPREAD)):
            self.register_buffer(buffer, torch.tensor(values), persistent=False)

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        maps = self.model(((images - self.mean) / self.spread).permute(0, 3, 1, 2))
        cells = [
            (one if one.shape[-1] == self.grid else adaptive_avg_pool2d(one, self.grid)).flatten(2).mT for one in maps
        ]
        return torch.cat([layer_norm(one, one.shape[-1:]) for one in cells], -1)
