"""Residuals and their robust losses, from which a term's energy and its curvature both follow."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

Loss = Callable[[Tensor], Tensor]  # Of squared errors in sigmas. Near zero, each is half of its argument.


def quadratic(squared: Tensor) -> Tensor:
    return squared / 2


def pseudo_huber(scale: float) -> Loss:
    """Linear beyond `scale`: the pull of a far error stays what it was there."""
    return lambda squared: scale**2 * ((1 + squared / scale**2).sqrt() - 1)


def cauchy(scale: float) -> Loss:
    """Logarithmic beyond `scale`: a swapped limb, a blink or a step down is many sigmas out."""
    return lambda squared: scale**2 / 2 * (squared / scale**2).log1p()


def geman_mcclure(scale: float) -> Loss:
    """Level beyond `scale`."""
    return lambda squared: squared / (1 + squared / scale**2) / 2


@dataclass(frozen=True)
class Residuals:
    """Errors that should be zero. Their energy is the sum of `weights * loss(precisions * errors**2)`."""

    errors: Tensor
    precisions: Tensor | float = 1.0  # One over each squared sigma.
    weights: Tensor | float = 1.0
    loss: Loss = quadratic
    # The axis along which errors form a vector, whose squared length goes into the loss. The other tensors lack it.
    axis: int | None = None

    @property
    def squared(self) -> Tensor:
        """In sigmas."""
        squares = self.errors.square()
        return self.precisions * (squares if self.axis is None else squares.sum(self.axis))

    def energy(self) -> Tensor:
        return (self.weights * self.loss(self.squared)).sum()

    def stiffness(self) -> Tensor:
        """Of the spring on each error that pulls as hard as the loss does, as in reweighted least squares."""
        squared = self.squared.detach().requires_grad_()
        with torch.enable_grad():
            [slopes] = torch.autograd.grad(self.loss(squared).sum(), squared)
        stiffness = 2 * self.weights * self.precisions * slopes
        return stiffness if self.axis is None else stiffness.unsqueeze(self.axis)
