"""A three-layer network with twelve classes: six interictal stages and six preictal ones.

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
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.classifiers.layout import ChannelGrid, find_grid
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
from training.classifiers.scaling import Scaled, Scaler

STEPS = 6
CLASSES = 2 * STEPS
CODES: Scaled = helmert(CLASSES).T * np.sqrt(CLASSES / (CLASSES - 1))
"""(classes, outputs): unit vectors, all equally far apart. The preictal classes are the last six."""

_STEP_S = 600
_HIDDEN = 16
_TARGET_LOSS = 0.01
_MAX_EPOCHS = 500
_PATIENCE = 40
# An epoch of Rprop is a single small step, so the network is still nearly random for the first few.
_WARM_UP = 20
_MAX_ROWS = 8192
_SAMPLES_PER_WINDOW = 4
_BATCH_SAMPLES = 2**15
_LIMIT = 3.0


def staged_mlp(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit the network to single samples on the `samples` feature set, and to whole windows on any other."""
    examples = sample(examples, _MAX_ROWS, options.seed)
    grid = find_grid(examples)
    if grid and all(quantity.startswith("sample_") for quantity in grid.quantities):
        return _per_sample(examples, grid, options)
    return _per_window(examples, options)


def stages(examples: Examples) -> RowIndices:
    """Return each row's class: ten-minute steps towards the seizure if known, or else sixths of its group."""
    preictal = examples.preictal
    step = np.zeros(len(preictal), np.intp)
    for group in np.unique(examples.groups):
        rows = np.flatnonzero(examples.groups == group)
        step[rows] = np.arange(len(rows)) * STEPS // len(rows)
    if examples.to_seizure_s is not None and (timed := preictal & np.isfinite(examples.to_seizure_s)).any():
        left_s = examples.to_seizure_s[timed]
        step[timed] = np.maximum(0, STEPS - 1 - (left_s - left_s.min()) // _STEP_S)
    return step + STEPS * preictal


def _per_window(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit a network that classifies windows.

    Trained by least squares, its output is the expected class code, which gives the probability of a preictal
    class.
    """
    scaler = Scaler.min_max(examples.names, examples.values, _LIMIT)
    network = _train(scaler(examples.values)[:, None], examples, options)
    towards_preictal = CODES[STEPS:].sum(axis=0)[:, None] * (CLASSES - 1) / CLASSES

    def predict(values: Features) -> Scaled:
        risk: Scaled = _outputs(network, scaler(values)) @ towards_preictal + 0.5
        return risk[:, 0].clip(0, 1)

    def write(graph: Graph) -> str:
        outputs = write_layers(graph, scaler.write(graph, graph.features), network)
        return graph.op("Clip", graph.op("Gemm", outputs, towards_preictal, [0.5]), 0.0, 1.0)

    return ExportableClassifier.one_stage(examples, predict, write, weights_of(network))


def _per_sample(examples: Examples, grid: ChannelGrid, options: FitOptions) -> ExportableClassifier:
    """Fit a network that classifies each sample, and let a window's samples vote.

    The risk is the votes of the top preictal class, divided by those plus the votes of the top interictal
    class. So it is above 0.5 when a preictal class wins.
    """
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
        top_votes = (nearest[..., None] == np.arange(CLASSES)).sum(axis=1).reshape(-1, 2, STEPS).max(axis=-1)
        risk: Scaled = top_votes[:, 1] / top_votes.sum(axis=1)
        return risk

    def predict(values: Features) -> Scaled:
        batches = np.array_split(values, 1 + len(values) * size // _BATCH_SAMPLES)
        return np.concatenate([vote(batch) for batch in batches])

    def write(graph: Graph) -> str:
        by_channel = graph.op("Reshape", graph.columns(grid.columns.ravel()), [-1, channels, size])
        rows = graph.op("Flatten", graph.op("Transpose", by_channel, perm=[0, 2, 1]), axis=2)
        closeness = graph.op("MatMul", write_layers(graph, scaler.write(graph, rows), network), CODES.T)
        nearest = graph.op("Reshape", graph.op("ArgMax", closeness, axis=1), [-1, size])
        chosen = graph.op("Gather", np.eye(CLASSES, dtype=np.float32), nearest)
        counts = graph.op("Reshape", graph.op("ReduceSum", chosen, [1]), [-1, 2, STEPS])
        top_votes = graph.op("ReduceMax", counts, [2], keepdims=0)
        return graph.op(
            "Div", graph.op("Gather", top_votes, [1], axis=1), graph.op("ReduceSum", top_votes, [1])
        )

    return ExportableClassifier.one_stage(examples, predict, write, weights_of(network))


def _train(inputs: NDArray[np.float64], examples: Examples, options: FitOptions) -> nn.Sequential:
    """Train with Rprop on a single batch. `inputs` has shape (examples, rows per example, inputs)."""
    targets = np.broadcast_to(CODES[stages(examples)][:, None], (*inputs.shape[:2], CLASSES - 1))
    *_, validation = folds(examples, VALIDATION_FOLDS)
    with seeded(options.seed) as random:
        network = build(inputs.shape[-1])
        load_weights(network, options)
        optimiser = torch.optim.Rprop(network.parameters())

        def draw(among: Mask) -> tuple[Tensor, Tensor]:
            rows = balanced_draw(examples.preictal, among, _MAX_ROWS, random)
            return torch.from_numpy(inputs[rows]).float(), torch.from_numpy(targets[rows]).float()

        (train_inputs, train_targets), (validation_inputs, validation_targets) = (
            draw(~validation),
            draw(validation),
        )

        def epoch() -> bool:
            optimiser.zero_grad()
            error = mse_loss(network(train_inputs), train_targets)
            torch.autograd.backward(error)
            optimiser.step()
            return error.item() <= _TARGET_LOSS

        def validation_loss() -> Tensor:
            return mse_loss(network(validation_inputs), validation_targets) * (CLASSES - 1)

        train_epochs(network, epoch, validation_loss, options, _MAX_EPOCHS, _PATIENCE, _WARM_UP)
    return network.double()


def build(inputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, _HIDDEN), nn.Tanh(), nn.Linear(_HIDDEN, CLASSES - 1), nn.Tanh())


def _outputs(network: nn.Sequential, scaled: Scaled) -> Scaled:
    with torch.inference_mode():
        outputs: Scaled = network(torch.from_numpy(scaled)).numpy()
    return outputs
