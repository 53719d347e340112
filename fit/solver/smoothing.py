"""Gaussian smoothing over a window's frames, which need not be evenly spaced."""

import torch
from jaxtyping import Float
from torch import Tensor


def smoothed(values: Tensor, times: Float[Tensor, " frames"], seconds: float) -> Tensor:
    weights = (-((times[:, None] - times) / seconds).square() / 2).softmax(1)
    return (weights @ values.flatten(1)).view_as(values)


def velocities_of(points: Tensor, times: Float[Tensor, " frames"], seconds: float) -> Tensor:
    return torch.gradient(smoothed(points, times, seconds), spacing=(times,), dim=0)[0]
