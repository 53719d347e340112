"""A transformer's layers, for ONNX Runtime."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from soma.network.graph import FUSED, Value

_LEVELS = 63  # Without VNNI instructions, a pair of products with larger weights overflows.
Layer = Callable[[Value], Value]


def norm(gain: Tensor, bias: Tensor, epsilon: float) -> Layer:
    return lambda tokens: tokens.apply("LayerNormalization", gain, bias, epsilon=epsilon)


def linear(weight: Tensor, bias: Tensor | None = None) -> Layer:
    return lambda tokens: tokens @ weight.T if bias is None else tokens @ weight.T + bias


def int8_linear(weight: Tensor, bias: Tensor, gain: Tensor | float = 1.0) -> Layer:
    steps = weight.abs().amax(1).clamp(min=1e-9) / _LEVELS
    constants = (weight / steps[:, None]).round_().to(torch.int8).T, gain * steps, None, gain * bias
    return lambda tokens: tokens.apply("DynamicQuantizeMatMul", *constants, domain=FUSED)


def block(norms: Sequence[Layer], qkv: Sequence[Layer], heads: int, mix: Layer, up: Layer, down: Layer) -> Layer:
    def layer(tokens: Value) -> Value:
        normed = norms[0](tokens)
        query, key, value = (one(normed) for one in qkv)
        tokens = tokens + mix(query.apply("MultiHeadAttention", key, value, num_heads=heads, domain=FUSED))
        return tokens + down(up(norms[1](tokens)).apply("Gelu", domain=FUSED))

    return layer
