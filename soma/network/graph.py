"""Graphs for ONNX Runtime, written as arithmetic on their values: tracing PyTorch would take many seconds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnxruntime
import torch
from jaxtyping import Float
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor

FUSED = "com.microsoft"  # The domain of the runtime's own operators.
Runner = Callable[[Float[np.ndarray, "rows inputs"]], Float[np.ndarray, "rows outputs"]]


@dataclass(frozen=True)
class Value:
    """A tensor of the shape (1, rows, columns) in a graph, to whose `nodes` and `constants` every operation adds."""

    name: str
    nodes: list[Any]
    constants: list[Any]

    def _name_of(self, other: "Operand | None") -> str:
        if other is None or isinstance(other, Value):
            return other.name if other else ""
        array = torch.as_tensor(other).detach().contiguous().numpy()
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def apply(self, operator: str, *others: "Operand | None", **attributes: Any) -> "Value":
        """An ONNX operator, with this as its first input."""
        name = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, [self.name, *map(self._name_of, others)], [name], **attributes))
        return Value(name, self.nodes, self.constants)

    def __add__(self, other: "Operand") -> "Value":
        return self.apply("Add", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self.apply("Sub", other)

    def __mul__(self, other: "Operand") -> "Value":
        return self.apply("Mul", other)

    def __matmul__(self, other: Tensor) -> "Value":
        return self.apply("MatMul", other)


Operand = Value | Tensor | float


def compiled(function: Callable[[Value], Value], columns: int) -> Runner:
    """It has no gradients, and may be called from several threads. It keeps PyTorch's present number of threads."""
    output = function(given := Value("given", [], []))
    first = helper.make_tensor_value_info(given.name, TensorProto.FLOAT, [1, "rows", columns])
    last = helper.make_tensor_value_info(output.name, TensorProto.FLOAT, None)
    graph = helper.make_graph(given.nodes, "graph", [first], [last], given.constants)
    versions = [helper.make_opsetid("", 17), helper.make_opsetid(FUSED, 1)]
    model = helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # So that all graphs reuse the same memory.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    runtime, name = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"]), given.name
    return lambda rows: runtime.run(None, {name: rows[None]})[0][0]
