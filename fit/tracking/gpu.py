"""Runs the crops that all views want of a network at once as one batch."""

from functools import lru_cache, partial
from itertools import accumulate, pairwise

import torch
from torch import Tensor

from soma.network.landmark_network import LandmarkNetwork
from soma.network.prediction import Prediction
from soma.network.targets import TARGETS
from soma.runtime.batching import Batcher
from soma.runtime.devices import run_on


def _run_together(network: LandmarkNetwork, calls: list[Tensor]) -> list[Prediction]:
    device = next(network.head.parameters()).device
    together = run_on(device, lambda: network(torch.cat(calls).to(device)).cpu())
    return [together.rows(slice(*ends)) for ends in pairwise(accumulate(map(len, calls), initial=0))]


@lru_cache(len(TARGETS))
def on_the_gpu(network: LandmarkNetwork) -> Batcher[Tensor, Prediction]:
    """Takes crops on the CPU, and gives their prediction there."""
    return Batcher(partial(_run_together, network))
