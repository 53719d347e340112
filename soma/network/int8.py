"""Frozen DINOv2-S with 8-bit matrices, in ONNX Runtime: for a CPU, where it takes about half of PyTorch's time."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from threading import Lock

import numpy as np
import torch
from jaxtyping import Float, UInt8
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from soma.network.backbones import IMAGE_MEAN, IMAGE_SPREAD
from soma.network.dinov2 import BLOCKS, HEADS, PATCH, WIDTH, dinov2_path, dinov2_state, on_grid
from soma.network.graph import Runner, compiled
from soma.network.transformer import block, int8_linear, norm

_LOADING = Lock()  # Networks load side by side.


def _block(state: dict[str, Tensor], name: str) -> Runner:
    def of(layer: str) -> tuple[Tensor, Tensor]:
        return state[f"{name}.{layer}.weight"], state[f"{name}.{layer}.bias"]

    norms = [norm(*of(f"norm{number}"), 1e-6) for number in (1, 2)]
    qkv = [int8_linear(*third) for third in zip(*(one.chunk(3) for one in of("attn.qkv")), strict=True)]
    mix = int8_linear(*of("attn.proj"), state[f"{name}.ls1.gamma"])
    up, down = int8_linear(*of("mlp.fc1")), int8_linear(*of("mlp.fc2"), state[f"{name}.ls2.gamma"])
    return compiled(block(norms, qkv, HEADS, mix, up, down), WIDTH)


@lru_cache(1)
def _loaded(path: Path, threads: int) -> tuple[list[Runner], dict[str, Tensor]]:
    """The blocks, which every network shares, and the other weights. A block keeps the `threads` of its making."""
    state = dinov2_state(path)
    others = {name: tensor.clone() for name, tensor in state.items() if not name.startswith("blocks.")}
    return [_block(state, f"blocks.{number}") for number in range(BLOCKS)], others


class Int8Backbone(nn.Module):
    """Stands in for a `Backbone`."""

    def __init__(self, layers: Sequence[int], image_size: int) -> None:
        super().__init__()
        self.channels, self.grid = WIDTH * len(layers), image_size // PATCH
        with _LOADING:
            blocks, state = _loaded(dinov2_path(), torch.get_num_threads())
        self._blocks, self._layers, state = blocks[: max(layers) + 1], list(layers), on_grid(state, self.grid)
        self._embedding = state["patch_embed.proj.weight"].permute(2, 3, 1, 0).flatten(0, 2)
        self._places = state["pos_embed"][0].clone()
        self._places[0] += state["cls_token"][0, 0]
        self._places[1:] += state["patch_embed.proj.bias"]

    def _features(self, tokens: Float[np.ndarray, "tokens width"]) -> Float[np.ndarray, "cells layers width"]:
        outputs = [tokens := one(tokens) for one in self._blocks]
        return np.stack([outputs[layer][1:] for layer in self._layers], 1)

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        pixels = (images - torch.tensor(IMAGE_MEAN)) / torch.tensor(IMAGE_SPREAD)
        patches = (
            pixels.unfold(1, PATCH, PATCH).unfold(2, PATCH, PATCH).movedim(3, 5).reshape(len(images), self.grid**2, -1)
        )
        tokens = nn.functional.pad(patches @ self._embedding, (0, 0, 1, 0)) + self._places
        found = np.stack([self._features(one) for one in tokens.numpy()])  # A batch would share its scales.
        return layer_norm(torch.from_numpy(found), [WIDTH]).flatten(2)
