"""Muon (Jordan et al. 2024). The ones in torch and timm always compute in bfloat16, which many
processors only emulate.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor


def orthogonalised(matrix: Tensor) -> Tensor:
    """Newton-Schulz steps that bring every singular value near 1."""
    wide = matrix.T if len(matrix) > matrix.shape[1] else matrix
    x = wide / (wide.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x if wide is matrix else x.T


class Muon(torch.optim.AdamW):
    """Muon for weight matrices, with steps as large as AdamW's; AdamW for the rest."""

    dtype = torch.float32  # of the Newton-Schulz steps

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None and weight.ndim == 2 and min(weight.shape) >= 32:
                    state = self.state[weight]
                    state.setdefault("step", torch.zeros(()))  # AdamW expects it in every state that it restores.
                    momentum = state.setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.07)
                    update = orthogonalised(weight.grad.lerp(momentum, 0.93).to(self.dtype))
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                    weight.sub_(update, alpha=0.2 * max(weight.shape) ** 0.5 * group["lr"])
                    weight.grad = None
        super().step()
        return loss
