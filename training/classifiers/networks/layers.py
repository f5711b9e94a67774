"""Convert torch layers to ONNX operators."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from training.classifiers.graph import Graph


class LstmLastState(nn.Module):
    """An LSTM that reads a map row by row: (windows, 1, rows, columns) -> (windows, units)."""

    def __init__(self, columns: int, units: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(columns, units, batch_first=True)
        # Forget gates start nearly open, or the first of many channels would be lost before the last is read.
        nn.init.constant_(self.lstm.get_parameter("bias_ih_l0")[units : 2 * units], 3.0)

    def forward(self, maps: Tensor) -> Tensor:
        states: Tensor = self.lstm(maps[:, 0])[0]
        return states[:, -1]


def write_layers(graph: Graph, tensor: str, network: nn.Sequential) -> str:
    """Add a network's layers to the graph, and return their output."""
    for layer in network:
        tensor = _write_layer(graph, tensor, layer)
    return tensor


def _write_layer(graph: Graph, tensor: str, layer: nn.Module) -> str:
    arrays = [parameter.detach().numpy() for parameter in layer.parameters()]
    match layer:
        case nn.Conv2d():
            return graph.op("Conv", tensor, *arrays, pads=list(layer.padding) * 2)
        case nn.MaxPool2d(kernel_size=2, ceil_mode=True):
            return graph.op("MaxPool", tensor, kernel_shape=[2, 2], strides=[2, 2], auto_pad="SAME_UPPER")
        case nn.Linear():
            return graph.op("Gemm", tensor, *arrays, transB=1)
        case nn.ReLU():
            return graph.op("Relu", tensor)
        case nn.Tanh():
            return graph.op("Tanh", tensor)
        case nn.Flatten():
            return graph.op("Flatten", tensor)
        case nn.Dropout():
            return tensor
        case LstmLastState():
            return _write_lstm(graph, tensor, arrays)
    raise TypeError(f"there is no ONNX form for {layer}")


def _write_lstm(graph: Graph, maps: str, arrays: list[NDArray[np.float32]]) -> str:
    units = len(arrays[0]) // 4
    # Torch stacks its gates as input, forget, cell, output; ONNX as input, output, forget, cell.
    order = np.arange(4 * units).reshape(4, units)[[0, 3, 1, 2]].ravel()
    inputs, states, *biases = (array[order][None] for array in arrays)
    steps = graph.op("Transpose", graph.op("Squeeze", maps, [1]), perm=[1, 0, 2])
    last = graph.op("LSTM", steps, inputs, states, np.hstack(biases), output=1, hidden_size=units)
    return graph.op("Squeeze", last, [0])
