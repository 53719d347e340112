"""Transformer blocks in ONNX Runtime, built straight from their weights: tracing them would take many seconds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnxruntime
import torch
from jaxtyping import Float
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor

_LEVELS = 63  # Without VNNI instructions, a pair of products with larger weights overflows.
_FUSED = "com.microsoft"
Layer = Callable[[str], str]  # Adds its nodes, and maps the name of its input to that of its output.
Runner = Callable[[Float[np.ndarray, "tokens width"]], Float[np.ndarray, "tokens width"]]


class Graph:
    INPUT = "tokens"

    def __init__(self) -> None:
        self._nodes, self._constants = list[Any](), list[Any]()

    def _name(self, value: str | Tensor) -> str:
        if isinstance(value, str):
            return value
        array = value.detach().contiguous().numpy()
        self._constants.append(numpy_helper.from_array(array, f"c{len(self._constants)}"))
        return self._constants[-1].name

    def _node(self, kind: str, *inputs: str | Tensor, **attributes: Any) -> str:
        name = f"n{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, [self._name(one) for one in inputs], [name], **attributes))
        return name

    def norm(self, gain: Tensor, bias: Tensor, epsilon: float) -> Layer:
        return lambda tokens: self._node("LayerNormalization", tokens, gain, bias, epsilon=epsilon)

    def linear(self, weight: Tensor, bias: Tensor | None = None) -> Layer:
        def layer(tokens: str) -> str:
            product = self._node("MatMul", tokens, weight.T)
            return product if bias is None else self._node("Add", product, bias)

        return layer

    def int8_linear(self, weight: Tensor, bias: Tensor, gain: Tensor | float = 1.0) -> Layer:
        steps = weight.abs().amax(1).clamp(min=1e-9) / _LEVELS
        constants = (weight / steps[:, None]).round_().to(torch.int8).T, gain * steps, "", gain * bias
        return lambda tokens: self._node("DynamicQuantizeMatMul", tokens, *constants, domain=_FUSED)

    def attention(self, tokens: str, norm: Layer, qkv: Sequence[Layer], heads: int, mix: Layer) -> str:
        normed = norm(tokens)
        mixed = self._node("MultiHeadAttention", *(one(normed) for one in qkv), num_heads=heads, domain=_FUSED)
        return self._node("Add", tokens, mix(mixed))

    def mlp(self, tokens: str, norm: Layer, up: Layer, down: Layer) -> str:
        return self._node("Add", tokens, down(self._node("Gelu", up(norm(tokens)), domain=_FUSED)))

    def runner(self, output: str, width: int) -> Runner:
        """It has no gradients, and may be called from several threads."""
        ends = (
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, "count", width])]
            for name in (self.INPUT, output)
        )
        graph = helper.make_graph(self._nodes, "blocks", next(ends), next(ends), self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(_FUSED, 1)]
        model = helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # So that all graphs reuse the same memory.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        runtime = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        return lambda tokens: runtime.run(None, {Graph.INPUT: tokens[None]})[0][0]
