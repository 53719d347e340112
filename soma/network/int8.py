"""Frozen DINOv2-S with 8-bit matrices, in ONNX Runtime: for a CPU, where it takes about half of PyTorch's time."""

from collections.abc import Sequence

import torch
from jaxtyping import Float, UInt8
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from soma.network.backbones import IMAGE_MEAN, IMAGE_SPREAD
from soma.network.dinov2 import HEADS, PATCH, WIDTH, dinov2_state
from soma.network.graph import Graph


def _block(graph: Graph, tokens: str, state: dict[str, Tensor], name: str) -> str:
    def of(layer: str) -> tuple[Tensor, Tensor]:
        return state[f"{name}.{layer}.weight"], state[f"{name}.{layer}.bias"]

    first, second = (graph.norm(*of(f"norm{number}"), 1e-6) for number in (1, 2))
    qkv = [graph.int8_linear(*third) for third in zip(*(one.chunk(3) for one in of("attn.qkv")), strict=True)]
    mix = graph.int8_linear(*of("attn.proj"), state[f"{name}.ls1.gamma"])
    up, down = graph.int8_linear(*of("mlp.fc1")), graph.int8_linear(*of("mlp.fc2"), state[f"{name}.ls2.gamma"])
    return graph.mlp(graph.attention(tokens, first, qkv, HEADS, mix), second, up, down)


class Int8Backbone(nn.Module):
    """Stands in for a `Backbone`."""

    def __init__(self, layers: Sequence[int], image_size: int) -> None:
        super().__init__()
        self.channels, self.grid = WIDTH * len(layers), image_size // PATCH
        state, graph, outputs = dinov2_state(self.grid), Graph(), [Graph.INPUT]
        for number in range(max(layers) + 1):
            outputs.append(_block(graph, outputs[-1], state, f"blocks.{number}"))
        self._embedding = state["patch_embed.proj.weight"].permute(2, 3, 1, 0).flatten(0, 2)
        self._places = state["pos_embed"][0].clone()
        self._places[0] += state["cls_token"][0, 0]
        self._places[1:] += state["patch_embed.proj.bias"]
        self._run = graph.runner([outputs[layer + 1] for layer in layers], *self._places.shape)

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        pixels = (images - torch.tensor(IMAGE_MEAN)) / torch.tensor(IMAGE_SPREAD)
        patches = (
            pixels.unfold(1, PATCH, PATCH).unfold(2, PATCH, PATCH).movedim(3, 5).reshape(len(images), self.grid**2, -1)
        )
        tokens = nn.functional.pad(patches @ self._embedding, (0, 0, 1, 0)) + self._places
        return layer_norm(self._run(tokens)[:, 1:], [WIDTH]).flatten(2)
