"""A flow's couplings once they have stopped learning, in a form with few operations, for the solver's many calls."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import silu

# nflows scales by sigmoid(output + _OFFSET) + _LEAST_SCALE.
_OFFSET, _LEAST_SCALE = 2.0, 1e-3


class _Coupling:
    """One of nflows' affine couplings and the `ActNorm` after it. Zero weights do the work of its slow indexing."""

    def __init__(self, coupling: Any, norm: Any) -> None:
        net, kept, changed = coupling.transform_net, coupling.identity_features, coupling.transform_features
        size, width = coupling.features, net.hidden_features
        self._first = norm.shift.new_zeros(int(kept.max()) + 1, width).index_copy(0, kept, net.initial_layer.weight.T)
        self._first_bias, self._hidden = net.initial_layer.bias, net.blocks[0].linear_layers
        places = torch.cat([changed, size + changed])
        self._last = norm.shift.new_zeros(width, 2 * size).index_copy(1, places, net.final_layer.weight.T)
        self._last_bias = norm.shift.new_zeros(2 * size).index_copy(0, places, net.final_layer.bias)
        self._last_bias[size + changed] += _OFFSET
        self._last_bias[size + kept] = math.log(1 / _LEAST_SCALE - 1)  # For a scale of 1.
        self._gain, self._shift = norm.scale, norm.shift

    def __call__(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """With the scale of each."""
        hidden = torch.addmm(self._first_bias, values[:, : len(self._first)], self._first)
        hidden = hidden + self._hidden[1](silu(self._hidden[0](silu(hidden))))
        shifts, logits = torch.addmm(self._last_bias, hidden, self._last).chunk(2, 1)
        scales = logits.sigmoid() + _LEAST_SCALE
        return self._shift.addcmul(shifts.addcmul(values, scales), self._gain), scales


class FrozenCouplings:
    """Stands in for a `CompositeTransform` of couplings and norms by turns."""

    def __init__(self, layers: Sequence[Any]) -> None:
        self._couplings = [_Coupling(*pair) for pair in zip(layers[::2], layers[1::2], strict=True)]
        self._log_gain = sum(float(norm.log_scale.sum()) for norm in layers[1::2])

    def __call__(self, values: Float[Tensor, "batch features"]) -> tuple[Tensor, Float[Tensor, " batch"]]:
        logarithms = torch.zeros_like(values)
        for coupling in self._couplings:
            values, scales = coupling(values)
            logarithms = logarithms + scales.log()
        return values, logarithms.sum(1) + self._log_gain
