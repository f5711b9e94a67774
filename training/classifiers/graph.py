"""Build the ONNX graph of one model stage.

The libraries' own converters work in float32, where a feature near a tree's threshold or a large offset
exceeds the export's tolerance. Here, scaling and the classical models run in float64, as in training.
"""

from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike, NDArray
from onnx import TensorProto, helper, numpy_helper

# Old enough for every ONNX Runtime that the device may have.
_OPSETS = (helper.make_opsetid("", 18), helper.make_opsetid("ai.onnx.ml", 3))
_IR_VERSION = 8


class Graph:
    """A builder of one ONNX graph. A string operand names a tensor, and any other becomes a constant."""

    features = "features"

    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def op(self, kind: str, *operands: str | ArrayLike, output: int = 0, **attributes: Any) -> str:
        """Add an operator, and return the name of its output. If it has several, `output` picks one."""
        inputs = [operand if isinstance(operand, str) else self._constant(operand) for operand in operands]
        outputs = [f"t{len(self._nodes)}.{index}" for index in range(output + 1)]
        self._nodes.append(helper.make_node(kind, inputs, outputs, **attributes))
        return outputs[-1]

    def columns(self, which: NDArray[np.intp]) -> str:
        """Select columns of the stage's input."""
        if np.array_equal(which, np.arange(self._columns)):
            return self.features
        return self.op("Gather", self.features, which, axis=1)

    def cast(self, tensor: str | ArrayLike, dtype: DTypeLike) -> str:
        return self.op("Cast", tensor, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def affine(self, tensor: str, weights: ArrayLike, bias: ArrayLike) -> str:
        return self.op("Add", self.op("MatMul", tensor, weights), bias)

    def sigmoid(self, log_odds: str) -> str:
        """Add an exact float64 sigmoid. ONNX Runtime's is an approximation that reorders small risks."""
        return self.op("Reciprocal", self.op("Add", self.op("Exp", self.op("Neg", log_odds)), 1.0))

    def squared_distances(self, tensor: str, points: NDArray[np.float32]) -> str:
        """Add the squared distance from each float64 row to each point, of shape (windows, points)."""
        lengths = np.square(points, dtype=np.float64).sum(axis=1)
        cross = self.affine(tensor, self.cast(-2 * points.T, np.float64), lengths)
        return self.op("Add", cross, self.op("ReduceSumSquare", tensor, [1]))

    def inline(self, stage: bytes, features: str) -> str:
        """Copy a finished stage into this graph with `features` as its input, and return its risk."""
        prefix = f"s{len(self._nodes)}/"
        inner = onnx.compose.add_prefix_graph(onnx.load_from_string(stage).graph, prefix)
        self._nodes += [helper.make_node("Identity", [features], [inner.input[0].name]), *inner.node]
        self._constants += inner.initializer
        return str(inner.output[0].name)

    def finish(self, risk: str) -> bytes:
        """Serialise the graph as a stage whose output is `risk`, with one value for each window."""
        flat = self.op("Reshape", self.cast(risk, np.float32), [-1])
        graph = helper.make_graph(
            [*self._nodes, helper.make_node("Identity", [flat], ["risk"])],
            "stage",
            [helper.make_tensor_value_info(self.features, TensorProto.FLOAT, ["windows", self._columns])],
            [helper.make_tensor_value_info("risk", TensorProto.FLOAT, ["windows"])],
            self._constants,
        )
        return bytes(
            helper.make_model(graph, opset_imports=_OPSETS, ir_version=_IR_VERSION).SerializeToString()
        )

    def _constant(self, value: ArrayLike) -> str:
        name = f"c{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name
