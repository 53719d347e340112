"""Matrix products that run in oneDNN when nothing learns.

PyTorch's own are MKL's, which leaves AVX-512 unused on AMD's processors. The results are the same but for rounding.
"""

import torch
from jaxtyping import Float
from torch import Tensor, nn

_ONEDNN_LINEAR = getattr(torch.ops.mkldnn, "_linear_pointwise", None)  # The one that `torch.compile` uses.
_IS_QUICKER = _ONEDNN_LINEAR is not None and torch.backends.cpu.get_cpu_capability() == "AVX512"


def _suits_onednn(values: Tensor) -> bool:
    plain = values.is_cpu and values.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    return _IS_QUICKER and plain and not torch.is_grad_enabled()


def linear(
    values: Float[Tensor, "*batch inputs"], weight: Float[Tensor, "outputs inputs"], bias: Tensor | None = None
) -> Float[Tensor, "*batch outputs"]:
    if _ONEDNN_LINEAR and _suits_onednn(values):
        return _ONEDNN_LINEAR(values, weight, bias, "none", [], "")
    return nn.functional.linear(values, weight, bias)


def products(
    queries: Float[Tensor, "queries width"], tokens: Float[Tensor, "batch tokens width"]
) -> Float[Tensor, "batch queries tokens"]:
    if len(tokens) == 1 and _suits_onednn(tokens):
        return linear(queries, tokens[0])[None]
    return queries @ tokens.mT


class Linear(nn.Linear):
    def forward(self, input: Tensor) -> Tensor:
        return linear(input, self.weight, self.bias)
