"""Turns images into a grid of features with any timm model."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import timm
import torch
from huggingface_hub import hf_hub_download, try_to_load_from_cache
from jaxtyping import Float, UInt8
from safetensors import SafetensorError
from safetensors.torch import load_file
from timm.data import IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD
from timm.layers import resample_abs_pos_embed
from torch import Tensor, nn
from torch.nn.functional import adaptive_avg_pool2d, layer_norm

from soma.errors import InputError

DINOV2 = "vit_small_patch14_dinov2"
LOCAL_COPY_VARIABLE = "SOMA_DINOV2"
_DINOV2_FILE = ("facebook/dinov2-small", "model.safetensors")
_TIMM_NAMES = {
    r"embeddings\.patch_embeddings\.projection": "patch_embed.proj",
    r"embeddings\.position_embeddings": "pos_embed",
    r"embeddings\.": "",
    r"encoder\.layer": "blocks",
    r"attention\.output\.dense": "attn.proj",
    r"layer_scale(\d)\.lambda1": r"ls\1.gamma",
}


def _dinov2_path() -> Path:
    if local := os.environ.get(LOCAL_COPY_VARIABLE):
        return Path(local) / _DINOV2_FILE[1] if Path(local).is_dir() else Path(local)
    if isinstance(cached := try_to_load_from_cache(*_DINOV2_FILE), str):
        return Path(cached)
    print(f"Downloading {_DINOV2_FILE[0]} (88 MB, once) from huggingface.co", file=sys.stderr)
    try:
        return Path(hf_hub_download(*_DINOV2_FILE))
    except Exception as error:  # The client raises its transport's errors, which differ between its versions.
        raise InputError(
            f"{_DINOV2_FILE[0]}: the download failed ({type(error).__name__}). Get its {_DINOV2_FILE[1]} from "
            f"huggingface.co some other way, and set {LOCAL_COPY_VARIABLE} to its path"
        ) from error


def _load_dinov2(model: nn.Module, grid: list[int]) -> None:
    """Meta's release has the parameter names of the transformers library."""
    path = _dinov2_path()
    try:
        state = {}
        for name, tensor in load_file(path).items():
            for pattern, replacement in _TIMM_NAMES.items():
                name = re.sub(pattern, replacement, name)
            state[name] = tensor
        for query in [name for name in state if ".query." in name]:
            parts = [state.pop(query.replace("query", part)) for part in ("query", "key", "value")]
            state[query.replace("attention.attention.query", "attn.qkv")] = torch.cat(parts)
        state["pos_embed"] = resample_abs_pos_embed(state["pos_embed"], grid)
        model.load_state_dict({name: state[name] for name in model.state_dict()})
    except (OSError, SafetensorError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: not a readable copy of {'/'.join(_DINOV2_FILE)}") from error


class Backbone(nn.Module):
    """The outputs of the chosen `layers`, each normalised, side by side on the grid of the last."""

    mean: Tensor
    spread: Tensor

    def __init__(self, name: str, layers: Sequence[int], image_size: int, pretrained: bool) -> None:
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
            _load_dinov2(model.model, [image_size // 14] * 2)
        self.model = model
        self.channels = sum(model.feature_info.channels())
        self.grid = image_size // model.feature_info.reduction()[-1]
        for buffer, values in (("mean", IMAGENET_DEFAULT_MEAN), ("spread", IMAGENET_DEFAULT_STD)):
            self.register_buffer(buffer, 255 * torch.tensor(values), persistent=False)

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        maps = self.model(((images - self.mean) / self.spread).permute(0, 3, 1, 2))
        cells = [
            (one if one.shape[-1] == self.grid else adaptive_avg_pool2d(one, self.grid)).flatten(2).mT for one in maps
        ]
        return torch.cat([layer_norm(one, one.shape[-1:]) for one in cells], -1)
