"""Frozen DINOv2-S with 8-bit matrices, in ONNX Runtime: a twin of timm's model for a CPU.

It takes a half to a fifth of PyTorch's time, depending on the processor (`benchmarks/fast_path.py`), and the backbone
is most of a network's cost.

Its graph is written by hand. `torch.onnx.export` followed by ONNX Runtime's `quantize_dynamic` runs no faster, and
rounds the weights to other values. That moves the features as far as 8 bits do in the first place, and the shipped
heads were trained on these.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from threading import Lock

import numpy as np
import torch
from jaxtyping import Bool, Float, Int, UInt8
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from soma.network.backbones import IMAGE_MEAN, IMAGE_STD
from soma.network.dinov2 import BLOCKS, HEADS, PATCH, WIDTH, dinov2_path, dinov2_state, on_grid
from soma.network.graph import FUSED, Graph, Runner
from soma.network.linear import linear

_LARGEST_WEIGHT = 63  # Without VNNI instructions, a pair of products with larger weights overflows.
_NORM_EPSILON = 1e-6
_MERGED_SIDE = 4  # Cells. The background of each such square becomes one token.
_UNMERGED_BLOCKS = 2  # The patches learn what they show first. Merged sooner, they cost the heads some accuracy.
_LOADING = Lock()  # Networks load side by side.


def _linear(graph: Graph, tokens: str, weight: Tensor, bias: Tensor, gain: Tensor | float = 1.0) -> str:
    """`gain` times a linear layer. Each output's weights have a scale of their own."""
    scales = weight.abs().amax(1).clamp(min=1e-9) / _LARGEST_WEIGHT
    quantised = (weight / scales[:, None]).round().to(torch.int8)
    zero_points = None
    inputs = (tokens, quantised.T, gain * scales, zero_points, gain * bias)
    return graph.apply("DynamicQuantizeMatMul", *inputs, domain=FUSED)


def _block(state: dict[str, Tensor], name: str) -> Runner:
    """One of the transformer's blocks: attention and then an MLP, each scaled and added to the tokens."""

    def weight_and_bias(layer: str) -> tuple[Tensor, Tensor]:
        return state[f"{name}.{layer}.weight"], state[f"{name}.{layer}.bias"]

    graph = Graph(WIDTH)
    tokens = graph.INPUT

    normed = graph.apply("LayerNormalization", tokens, *weight_and_bias("norm1"), epsilon=_NORM_EPSILON)
    weights, biases = weight_and_bias("attn.qkv")
    query, key, value = (
        _linear(graph, normed, weight, bias) for weight, bias in zip(weights.chunk(3), biases.chunk(3), strict=True)
    )
    attended = graph.apply("MultiHeadAttention", query, key, value, num_heads=HEADS, domain=FUSED)
    update = _linear(graph, attended, *weight_and_bias("attn.proj"), gain=state[f"{name}.ls1.gamma"])
    tokens = graph.apply("Add", tokens, update)

    normed = graph.apply("LayerNormalization", tokens, *weight_and_bias("norm2"), epsilon=_NORM_EPSILON)
    hidden = graph.apply("Gelu", _linear(graph, normed, *weight_and_bias("mlp.fc1")), domain=FUSED)
    update = _linear(graph, hidden, *weight_and_bias("mlp.fc2"), gain=state[f"{name}.ls2.gamma"])
    return graph.runner(graph.apply("Add", tokens, update))


@dataclass(frozen=True)
class _Dinov2:
    """The one copy of the model that every network shares."""

    blocks: list[Runner]
    other_weights: dict[str, Tensor]


@lru_cache(1)
def _loaded(path: Path, threads: int) -> _Dinov2:
    """`threads` only keys the cache, since a block keeps the number that PyTorch had at its making."""
    state = dinov2_state(path)
    return _Dinov2(
        blocks=[_block(state, f"blocks.{number}") for number in range(BLOCKS)],
        other_weights={name: tensor.clone() for name, tensor in state.items() if not name.startswith("blocks.")},
    )


def _merged_tokens(background: Bool[np.ndarray, "grid grid"]) -> Int[np.ndarray, " tokens"]:
    """For the class token and each cell, the token that stands for it."""
    rows, columns = np.indices(background.shape) // _MERGED_SIDE
    cells = np.arange(background.size).reshape(background.shape)
    groups = np.where(background, background.size + rows * len(background) + columns, cells)
    return np.unique([-1, *groups.ravel()], return_inverse=True)[1]


class Int8Backbone(nn.Module):
    """A `Backbone` of DINOv2-S that runs only on a CPU, and has no gradients.

    Its time follows the number of tokens, so cells that are known to be background are merged into a few.
    """

    def __init__(self, layers: Sequence[int], image_size: int) -> None:
        super().__init__()
        self.channels = WIDTH * len(layers)
        self.grid = image_size // PATCH
        with _LOADING:
            model = _loaded(dinov2_path(), torch.get_num_threads())
        self._layers = list(layers)
        self._blocks = model.blocks[: max(layers) + 1]
        state = on_grid(model.other_weights, self.grid)
        self._patch_embedding = state["patch_embed.proj.weight"].permute(0, 2, 3, 1).flatten(1)
        # All that is added to a token whatever the image. The class token comes first, and then the patches.
        self._token_biases = state["pos_embed"][0].clone()
        self._token_biases[0] += state["cls_token"][0, 0]
        self._token_biases[1:] += state["patch_embed.proj.bias"]

    def _features(
        self, tokens: Float[np.ndarray, "tokens width"], background: Bool[np.ndarray, "grid grid"] | None
    ) -> Float[np.ndarray, "cells layers width"]:
        token_of = np.arange(len(tokens))
        patches_by_layer = {}
        for layer, block in enumerate(self._blocks):
            if layer == _UNMERGED_BLOCKS and background is not None:
                token_of = _merged_tokens(background)
                members = (np.arange(token_of.max() + 1)[:, None] == token_of).astype(np.float32)
                tokens = members / members.sum(1, keepdims=True) @ tokens
            tokens = block(tokens)
            if layer in self._layers:
                patches_by_layer[layer] = tokens[token_of[1:]]
        return np.stack([patches_by_layer[layer] for layer in self._layers], 1)

    def forward(
        self, images: UInt8[Tensor, "batch size size 3"], background: Bool[np.ndarray, "grid grid"] | None = None
    ) -> Float[Tensor, "batch cells channels"]:
        pixels = (images - torch.tensor(IMAGE_MEAN)) / torch.tensor(IMAGE_STD)
        patches = pixels.unfold(1, PATCH, PATCH).unfold(2, PATCH, PATCH).movedim(3, 5)
        embedded = linear(patches.reshape(len(images), self.grid**2, -1), self._patch_embedding)
        tokens = nn.functional.pad(embedded, (0, 0, 1, 0)) + self._token_biases
        # One at a time, since a batch would share its scales.
        features = np.stack([self._features(one, background) for one in tokens.numpy()])
        return layer_norm(torch.from_numpy(features), [WIDTH]).flatten(2)
