"""A three-layer network that tells six steps of interictal and six of preictal signal apart.

From "Fast and Effective Real Time Seizure Prediction on Streaming EEG Signals". It runs in float64, so that
torch and ONNX Runtime give each sample the same class.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import helmert
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from preictal.arrays import Features, Mask
from training.classifiers.base import Examples, FitOptions
from training.classifiers.graph import Graph
from training.classifiers.layout import Grid, find_grid
from training.classifiers.networks.descent import (
    LATER_SHARE,
    balanced_draw,
    descend,
    repeatable,
    resume,
    weights_of,
)
from training.classifiers.networks.layers import write_layers
from training.classifiers.sampling import RowIndices, folds, sample
from training.classifiers.scaling import Scaled, Scaler
from training.classifiers.trained import Trained

STEPS = 6
CLASSES = 2 * STEPS
CODES: Scaled = helmert(CLASSES).T * np.sqrt(CLASSES / (CLASSES - 1))
"""(classes, outputs): unit vectors, all equally far apart. The preictal classes are the last six."""

_STEP_S = 600
_HIDDEN = 16
_GOOD_ENOUGH = 0.01
_MAX_EPOCHS = 500
_PATIENCE = 40
# An epoch of Rprop is a single small step, so for the first few the output is still its random start.
_WARM_UP = 20
_MAX_ROWS = 8192
_SAMPLES_PER_WINDOW = 4
_SAMPLES_AT_ONCE = 2**15
_LIMIT = 3.0


def staged_mlp(examples: Examples, options: FitOptions) -> Trained:
    """On the `samples` set it classifies each sample; on any other features, each window."""
    examples = sample(examples, _MAX_ROWS, options.seed)
    grid = find_grid(examples)
    if grid and all(quantity.startswith("sample_") for quantity in grid.quantities):
        return _per_sample(examples, grid, options)
    return _per_window(examples, options)


def stages(examples: Examples) -> RowIndices:
    """Each row's class: ten-minute steps towards the seizure where known, or else sixths of its group."""
    preictal = examples.preictal
    step = np.zeros(len(preictal), np.intp)
    for group in np.unique(examples.groups):
        rows = np.flatnonzero(examples.groups == group)
        step[rows] = np.arange(len(rows)) * STEPS // len(rows)
    if examples.to_seizure_s is not None and (timed := preictal & np.isfinite(examples.to_seizure_s)).any():
        left_s = examples.to_seizure_s[timed]
        step[timed] = np.maximum(0, STEPS - 1 - (left_s - left_s.min()) // _STEP_S)
    return step + STEPS * preictal


def _per_window(examples: Examples, options: FitOptions) -> Trained:
    """Least squares makes the output the mean code, from which the chance of a preictal class follows."""
    scaler = Scaler.min_max(examples.names, examples.values, _LIMIT)
    network = _train(scaler(examples.values)[:, None], examples, options)
    towards_preictal = CODES[STEPS:].sum(axis=0)[:, None] * (CLASSES - 1) / CLASSES

    def predict(values: Features) -> Scaled:
        risk: Scaled = _outputs(network, scaler(values)) @ towards_preictal + 0.5
        return risk[:, 0].clip(0, 1)

    def write(graph: Graph) -> str:
        outputs = write_layers(graph, scaler.write(graph, graph.features), network)
        return graph.op("Clip", graph.op("Gemm", outputs, towards_preictal, [0.5]), 0.0, 1.0)

    return Trained.one_stage(examples, predict, write, weights_of(network))


def _per_sample(examples: Examples, grid: Grid, options: FitOptions) -> Trained:
    """The risk sets the commonest preictal class against the commonest interictal one: over 0.5, it won."""
    by_sample = grid.columns.T
    size, channels = by_sample.shape
    extremes = np.stack([examples.values.min(axis=0), examples.values.max(axis=0)])[:, by_sample]
    scaler = Scaler.min_max(grid.channels, extremes.reshape(-1, channels), _LIMIT)
    drawn = np.random.default_rng(options.seed).integers(
        size, size=(len(examples.values), _SAMPLES_PER_WINDOW)
    )
    windows = np.arange(len(drawn))[:, None, None]
    network = _train(scaler(examples.values[windows, by_sample[drawn]]), examples, options)

    def vote(values: Features) -> Scaled:
        nearest = (_outputs(network, scaler(values[:, by_sample])) @ CODES.T).argmax(axis=-1)
        most = (nearest[..., None] == np.arange(CLASSES)).sum(axis=1).reshape(-1, 2, STEPS).max(axis=-1)
        risk: Scaled = most[:, 1] / most.sum(axis=1)
        return risk

    def predict(values: Features) -> Scaled:
        pieces = np.array_split(values, 1 + len(values) * size // _SAMPLES_AT_ONCE)
        return np.concatenate([vote(piece) for piece in pieces])

    def write(graph: Graph) -> str:
        by_channel = graph.op("Reshape", graph.columns(grid.columns.ravel()), [-1, channels, size])
        rows = graph.op("Flatten", graph.op("Transpose", by_channel, perm=[0, 2, 1]), axis=2)
        closeness = graph.op("MatMul", write_layers(graph, scaler.write(graph, rows), network), CODES.T)
        nearest = graph.op("Reshape", graph.op("ArgMax", closeness, axis=1), [-1, size])
        chosen = graph.op("Gather", np.eye(CLASSES, dtype=np.float32), nearest)
        counts = graph.op("Reshape", graph.op("ReduceSum", chosen, [1]), [-1, 2, STEPS])
        most = graph.op("ReduceMax", counts, [2], keepdims=0)
        return graph.op("Div", graph.op("Gather", most, [1], axis=1), graph.op("ReduceSum", most, [1]))

    return Trained.one_stage(examples, predict, write, weights_of(network))


def _train(inputs: NDArray[np.float64], examples: Examples, options: FitOptions) -> nn.Sequential:
    """`inputs` is (examples, rows from each, inputs). Rprop takes all its rows as one batch."""
    targets = np.broadcast_to(CODES[stages(examples)][:, None], (*inputs.shape[:2], CLASSES - 1))
    *_, later = folds(examples, LATER_SHARE)
    with repeatable(options.seed) as random:
        network = build(inputs.shape[-1])
        resume(network, options)
        optimiser = torch.optim.Rprop(network.parameters())

        def draw(among: Mask) -> tuple[Tensor, Tensor]:
            rows = balanced_draw(examples.preictal, among, _MAX_ROWS, random)
            return torch.from_numpy(inputs[rows]).float(), torch.from_numpy(targets[rows]).float()

        (seen, seen_targets), (unseen, unseen_targets) = draw(~later), draw(later)

        def epoch() -> bool:
            optimiser.zero_grad()
            error = mse_loss(network(seen), seen_targets)
            torch.autograd.backward(error)
            optimiser.step()
            return error.item() <= _GOOD_ENOUGH

        def later_loss() -> Tensor:
            return mse_loss(network(unseen), unseen_targets) * (CLASSES - 1)

        descend(network, epoch, later_loss, options, _MAX_EPOCHS, _PATIENCE, _WARM_UP)
    return network.double()


def build(inputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, _HIDDEN), nn.Tanh(), nn.Linear(_HIDDEN, CLASSES - 1), nn.Tanh())


def _outputs(network: nn.Sequential, scaled: Scaled) -> Scaled:
    with torch.inference_mode():
        outputs: Scaled = network(torch.from_numpy(scaled)).numpy()
    return outputs
