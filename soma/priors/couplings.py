"""A flow that has stopped learning, with its gradient, as one call to ONNX Runtime: the solver makes hundreds."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from soma.network.graph import Runner, Value, compiled

# nflows scales by sigmoid(output + _OFFSET) + _LEAST_SCALE.
_OFFSET, _LEAST_SCALE = 2.0, 1e-3
_Back = Callable[[Value], Value]  # From the energy's gradient after a layer to that before it.


def _silu(values: Value) -> tuple[Value, Value]:
    """With its slope."""
    gate = values.apply("Sigmoid")
    gated = values * gate
    return gated, gate + gated - gated * gate


def _coupled(values: Value, coupling: Any, norm: Any) -> tuple[Value, Value, _Back]:
    """One of nflows' affine couplings and the `ActNorm` after it, with the scales. Zero weights do its indexing."""
    net, kept, changed = coupling.transform_net, coupling.identity_features, coupling.transform_features
    size, read, (second, third) = coupling.features, int(kept.max()) + 1, net.blocks[0].linear_layers
    first = torch.zeros(read, net.hidden_features).index_copy(0, kept, net.initial_layer.weight.T)
    weights, biases = (  # Of the shifts, and of the scales' logits.
        torch.zeros(2, size, *one.shape[1:]).index_copy(1, changed, one.unflatten(0, (2, -1)))
        for one in (net.final_layer.weight, net.final_layer.bias)
    )
    biases[1, changed] += _OFFSET
    biases[1, kept] = math.log(1 / _LEAST_SCALE - 1)  # For a scale of 1.

    hidden = values.apply("Slice", *torch.tensor([[0], [read], [2]])) @ first + net.initial_layer.bias
    once, first_slope = _silu(hidden)
    twice, second_slope = _silu(once @ second.weight.T + second.bias)
    hidden = hidden + (twice @ third.weight.T + third.bias)
    gates = (hidden @ weights[1].T + biases[1]).apply("Sigmoid")
    scales = gates + _LEAST_SCALE

    def back(gradient: Value) -> Value:
        by_shifts = gradient * norm.scale
        by_logits = (by_shifts * values - scales.apply("Reciprocal")) * (gates - gates * gates)
        by_hidden = by_shifts @ weights[0] + by_logits @ weights[1]
        by_hidden = by_hidden + ((by_hidden @ third.weight * second_slope) @ second.weight) * first_slope
        return by_shifts * scales + (by_hidden @ first.T).apply("Pad", torch.tensor([0] * 5 + [size - read]))

    return (values * scales + (hidden @ weights[0].T + biases[0])) * norm.scale + norm.shift, scales, back


class _Known(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, features: Tensor, runner: Runner) -> Tensor:
        context.gradients, parts = torch.from_numpy(runner(features.detach().contiguous().numpy())).chunk(2, 1)
        return parts.sum(1)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return gradient[:, None] * context.gradients, None


class FrozenFlow:
    """A whitening, and then couplings and norms by turns."""

    def __init__(self, mean: Tensor, whitening: Tensor, layers: Sequence[Any]) -> None:
        def graph(features: Value) -> Value:
            values, steps = (features - mean) @ whitening, []
            for pair in zip(layers[::2], layers[1::2], strict=True):
                values, scales, back = _coupled(values, *pair)
                steps.append((scales, back))
            parts, gradient = values * values * 0.5, values
            for scales, back in reversed(steps):
                parts, gradient = parts - scales.apply("Log"), back(gradient)
            return (gradient @ whitening.T).apply("Concat", parts, axis=2)

        self._runner = compiled(graph, len(mean))
        self._constant = len(mean) * math.log(2 * math.pi) / 2 - sum(float(one.log_scale.sum()) for one in layers[1::2])

    def __call__(self, features: Float[Tensor, "batch features"]) -> Float[Tensor, " batch"]:
        """The negative log-density of the whitened features."""
        return _Known.apply(features, self._runner) + self._constant
