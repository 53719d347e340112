"""Builds a graph for ONNX Runtime, operator by operator. Only the 8-bit backbone needs one, and `int8.py` says why."""

from collections.abc import Callable
from typing import Any

import numpy as np
import onnxruntime
import torch
from jaxtyping import Float
from onnx import NodeProto, TensorProto, helper, numpy_helper
from torch import Tensor

FUSED = "com.microsoft"  # The domain of the runtime's own operators.
Runner = Callable[[Float[np.ndarray, "tokens width"]], Float[np.ndarray, "tokens width"]]


class Graph:
    """A graph under construction. Its values are known by their names, and its input is (1, tokens, width)."""

    INPUT = "input"

    def __init__(self, width: int) -> None:
        self._width = width
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []

    def apply(self, operator: str, *inputs: str | Tensor | None, **attributes: Any) -> str:
        """Adds an operator, and names its output. An input is a value's name, a constant, or None if it is left out."""
        output = f"value{len(self._nodes)}"
        names = [self._name_of(one) for one in inputs]
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def _name_of(self, operand: str | Tensor | None) -> str:
        if operand is None:
            return ""
        if isinstance(operand, str):
            return operand
        name = f"constant{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(operand.contiguous().numpy(), name))
        return name

    def _serialised(self, output: str) -> bytes:
        inputs = [helper.make_tensor_value_info(self.INPUT, TensorProto.FLOAT, [1, "tokens", self._width])]
        outputs = [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)]
        graph = helper.make_graph(self._nodes, "graph", inputs, outputs, self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(FUSED, 1)]
        return helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()

    def runner(self, output: str) -> Runner:
        """A function that computes `output`, for any thread to call. It keeps PyTorch's present number of threads."""
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        # Without an arena of its own for each, all graphs reuse the same memory.
        options.enable_cpu_mem_arena = False
        options.enable_mem_pattern = False
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        session = onnxruntime.InferenceSession(self._serialised(output), options, ["CPUExecutionProvider"])

        def run(tokens: np.ndarray) -> np.ndarray:
            [batch] = session.run(None, {Graph.INPUT: tokens[None]})
            return batch[0]

        return run
