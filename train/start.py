"""A network that goes on from another's weights. It may read more layers, and have more outputs."""

from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from soma.errors import InputError
from soma.network.backbones import Backbone
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec

_OPTIONAL_OUTPUTS = ("head.fields.", "head.face_hidden.")
# The heatmap head's tensors that have a column for each of the backbone's channels, and a new column's value.
_BY_CHANNEL = {"head.project.weight": 0.0, "head.standardise.running_mean": 0.0, "head.standardise.running_var": 1.0}


def _with_more_layers(state: dict[str, Tensor], layers: list[int], network: LandmarkNetwork) -> dict[str, Tensor]:
    """The new layers count for nothing at first, so that the predictions stay as they were."""
    assert isinstance(network.backbone, Backbone)
    is_old = torch.tensor([layer in layers for layer in network.spec.layers])
    is_old = is_old.repeat_interleave(torch.tensor(network.backbone.layer_channels))
    widened = {}
    for name, value in _BY_CHANNEL.items():
        widened[name] = torch.full_like(network.state_dict()[name], value)
        widened[name][..., is_old] = state[name]
    return state | widened


def continued(spec: NetworkSpec, path: Path) -> tuple[LandmarkNetwork, dict[str, Tensor]]:
    """The network, and the tensors that it took from the file.

    It keeps what the file has beyond `spec`: more layers, or a backbone of its own. Its own spec then says so.
    """
    start = LandmarkNetwork.load(path)
    same_backbone = spec.pretrained and spec.backbone == start.spec.backbone
    if spec.backbone == start.spec.backbone and set(spec.layers) < set(start.spec.layers):
        spec = replace(spec, layers=start.spec.layers)
    network = LandmarkNetwork(spec, spec.pretrained)
    taken = start.own_state() if same_backbone else start.state_dict()
    # A public backbone is here already, with the position embeddings for this size of crop.
    kept = _OPTIONAL_OUTPUTS + (("backbone.",) if same_backbone else ())
    try:
        if same_backbone and set(start.spec.layers) < set(spec.layers):
            taken = _with_more_layers(taken, start.spec.layers, network)
        network.load_state_dict(
            {name: one for name, one in network.state_dict().items() if name.startswith(kept)} | taken
        )
    except (KeyError, RuntimeError) as error:
        raise InputError(f"{path}: holds a network of another design than the one to be trained") from error
    if spec.keeps_public_backbone and not start.spec.keeps_public_backbone:
        network.spec = replace(spec, pretrained=False)
    return network, taken
