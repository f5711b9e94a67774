"""Train and export a network that reads each window's features as a two-dimensional map."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from preictal.arrays import Features, Risks
from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.classifiers.networks.layers import write_layers
from training.classifiers.networks.training_loop import (
    VALIDATION_FOLDS,
    balanced_draw,
    load_weights,
    seeded,
    train_epochs,
    weights_of,
)
from training.classifiers.sampling import RowIndices, folds, sample
from training.classifiers.scaling import Scaler

_MAX_ROWS = 50_000
_EPOCH_ROWS = 2048
# Bounds on the cells in a batch and in an epoch, which only large montages reach.
_BATCH_CELLS = 2**18
_EPOCH_CELLS = 2**22
# Inputs are clipped at this many standard deviations, so that an artefact cannot dominate a gradient.
_LIMIT = 10.0


@dataclass(frozen=True)
class NetworkDesign:
    """A network's architecture and training settings.

    `build(height, width)` returns layers that map (rows, 1, height, width) to the log odds, or to a score for
    each of the two classes.
    """

    build: Callable[[int, int], nn.Sequential]
    optimiser: Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]
    batch: int
    max_epochs: int
    patience: int


def rmsprop(parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
    """Return RMSprop with the defaults of Keras, which the spectral paper's settings assume."""
    return torch.optim.RMSprop(parameters, lr=0.001, alpha=0.9, eps=1e-7)


def fit_map(
    design: NetworkDesign, cells: NDArray[np.intp], examples: Examples, options: FitOptions
) -> ExportableClassifier:
    """Train a network on maps of the features.

    `cells` has shape (height, width) and holds each cell's column index. An index one past the last column
    leaves the cell at zero.
    """
    examples = sample(examples, _MAX_ROWS, options.seed)
    with seeded(options.seed) as random:
        scaler = Scaler.standard(examples.names, examples.values, _LIMIT)
        model = _MapModel(scaler, cells, design.build(*cells.shape))
        load_weights(model.network, options)
        _train(model, design, examples, options, random)
    return ExportableClassifier.one_stage(examples, model.predict, model.write, weights_of(model.network))


@dataclass(frozen=True)
class _MapModel:
    scaler: Scaler
    cells: NDArray[np.intp]
    network: nn.Sequential

    @property
    def max_rows(self) -> int:
        return max(2, _BATCH_CELLS // self.cells.size)

    def log_odds(self, values: Features) -> Tensor:
        if len(values) > self.max_rows:
            starts = range(0, len(values), self.max_rows)
            return torch.cat([self.log_odds(values[at : at + self.max_rows]) for at in starts])
        padded = np.zeros((len(values), values.shape[1] + 1), np.float32)
        padded[:, :-1] = self.scaler(values)
        scores: Tensor = self.network(torch.from_numpy(padded.take(self.cells[None], axis=1)))
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores[:, 0]

    def predict(self, values: Features) -> Risks:
        with torch.inference_mode():
            return torch.sigmoid(self.log_odds(values)).numpy()

    def write(self, graph: Graph) -> str:
        scaled = graph.cast(self.scaler.write(graph, graph.features), np.float32)
        if self.cells.max() == len(self.scaler.centre):
            scaled = graph.op("Pad", scaled, [0, 0, 0, 1])
        scores = write_layers(graph, graph.op("Gather", scaled, self.cells[None], axis=1), self.network)
        if self.network[-1].out_features == 2:
            scores = graph.op("MatMul", scores, np.array([[-1], [1]], np.float32))
        return graph.sigmoid(graph.cast(scores, np.float64))


def _train(
    model: _MapModel,
    design: NetworkDesign,
    examples: Examples,
    options: FitOptions,
    random: np.random.Generator,
) -> None:
    *_, validation = folds(examples, VALIDATION_FOLDS)
    epoch_rows = min(_EPOCH_ROWS, _EPOCH_CELLS // model.cells.size)
    validation_rows = balanced_draw(examples.preictal, validation, epoch_rows // 2, random)
    batch = min(design.batch, model.max_rows)
    optimiser = design.optimiser(model.network.parameters())

    def loss(rows: RowIndices) -> Tensor:
        truth = torch.from_numpy(examples.preictal[rows]).float()
        return binary_cross_entropy_with_logits(model.log_odds(examples.values[rows]), truth)

    def epoch() -> bool:
        rows = balanced_draw(examples.preictal, ~validation, epoch_rows, random)
        for at in range(0, len(rows), batch):
            optimiser.zero_grad()
            torch.autograd.backward(loss(rows[at : at + batch]))
            optimiser.step()
        return False

    train_epochs(
        model.network, epoch, lambda: loss(validation_rows), options, design.max_epochs, design.patience
    )
