"""Frozen DINOv2-S with 8-bit matrices, in ONNX Runtime: for a CPU, where it takes about half of PyTorch's time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnxruntime
import torch
from jaxtyping import Float, UInt8
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from soma.network.backbones import IMAGE_MEAN, IMAGE_SPREAD
from soma.network.dinov2 import HEADS, PATCH, WIDTH, dinov2_state

_LEVELS = 63  # Without VNNI instructions, a pair of products with larger weights overflows.
_FUSED = "com.microsoft"


class _Graph:
    """Built straight from the weights, which takes a fraction of a second where tracing takes many."""

    def __init__(self, state: dict[str, Tensor]) -> None:
        self._state, self._nodes, self._constants = state, list[Any](), list[Any]()

    def _name(self, value: str | Tensor) -> str:
        if isinstance(value, str):
            return value
        self._constants.append(numpy_helper.from_array(value.contiguous().numpy(), f"c{len(self._constants)}"))
        return self._constants[-1].name

    def node(self, kind: str, *inputs: str | Tensor, **attributes: Any) -> str:
        name = f"n{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, [self._name(one) for one in inputs], [name], **attributes))
        return name

    def _norm(self, tokens: str, layer: str) -> str:
        gain, bias = self._state[f"{layer}.weight"], self._state[f"{layer}.bias"]
        return self.node("LayerNormalization", tokens, gain, bias, epsilon=1e-6)

    def _linear(self, tokens: str, layer: str, gain: Tensor | float = 1.0, rows: slice = slice(None)) -> str:
        weight, bias = self._state[f"{layer}.weight"][rows], self._state[f"{layer}.bias"][rows]
        steps = weight.abs().amax(1).clamp(min=1e-9) / _LEVELS
        levels = (weight / steps[:, None]).round_().to(torch.int8).T
        return self.node("DynamicQuantizeMatMul", tokens, levels, gain * steps, "", gain * bias, domain=_FUSED)

    def block(self, tokens: str, name: str) -> str:
        normed, thirds = self._norm(tokens, f"{name}.norm1"), (slice(at * WIDTH, (at + 1) * WIDTH) for at in range(3))
        qkv = [self._linear(normed, f"{name}.attn.qkv", rows=rows) for rows in thirds]
        mixed = self.node("MultiHeadAttention", *qkv, num_heads=HEADS, domain=_FUSED)
        tokens = self.node("Add", tokens, self._linear(mixed, f"{name}.attn.proj", self._state[f"{name}.ls1.gamma"]))
        hidden = self.node("Gelu", self._linear(self._norm(tokens, f"{name}.norm2"), f"{name}.mlp.fc1"), domain=_FUSED)
        return self.node("Add", tokens, self._linear(hidden, f"{name}.mlp.fc2", self._state[f"{name}.ls2.gamma"]))

    def serialised(self, outputs: Sequence[str], tokens: int) -> bytes:
        first, *rest = (
            helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, tokens, WIDTH]) for name in ("tokens", *outputs)
        )
        graph = helper.make_graph(self._nodes, "dinov2", [first], rest, self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(_FUSED, 1)]
        return helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()


class Int8Backbone(nn.Module):
    """Stands in for a `Backbone`. It has no gradients, and may be called from several threads."""

    def __init__(self, layers: Sequence[int], image_size: int) -> None:
        super().__init__()
        self.channels, self.grid = WIDTH * len(layers), image_size // PATCH
        graph, outputs = _Graph(state := dinov2_state(self.grid)), ["tokens"]
        for number in range(max(layers) + 1):
            outputs.append(graph.block(outputs[-1], f"blocks.{number}"))
        self._embedding = state["patch_embed.proj.weight"].permute(2, 3, 1, 0).flatten(0, 2)
        self._places = state["pos_embed"][0].clone()
        self._places[0] += state["cls_token"][0, 0]
        self._places[1:] += state["patch_embed.proj.bias"]

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        model = graph.serialised([outputs[layer + 1] for layer in layers], len(self._places))
        self._runner = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])

    def forward(self, images: UInt8[Tensor, "batch size size 3"]) -> Float[Tensor, "batch cells channels"]:
        pixels = (images - torch.tensor(IMAGE_MEAN)) / torch.tensor(IMAGE_SPREAD)
        patches = (
            pixels.unfold(1, PATCH, PATCH).unfold(2, PATCH, PATCH).movedim(3, 5).reshape(len(images), self.grid**2, -1)
        )
        tokens = nn.functional.pad(patches @ self._embedding, (0, 0, 1, 0)) + self._places
        # One at a time, since a batch would share its scales.
        found = [np.stack(self._runner.run(None, {"tokens": one[None].numpy()}), 2) for one in tokens]
        return layer_norm(torch.from_numpy(np.concatenate(found))[:, 1:], [WIDTH]).flatten(2)
