"""The training loop that the networks share: seeded, with balanced classes and early stopping."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from preictal.arrays import Mask
from training.classifiers.base import FitOptions, Weights
from training.classifiers.sampling import RowIndices

VALIDATION_FOLDS = 5
"""The rows are cut into this many folds in time order, and the last is the validation set."""

_MIN_IMPROVEMENT = 1e-3


@contextmanager
def seeded(seed: int) -> Iterator[np.random.Generator]:
    """Seed torch and limit it to one thread, because its sums depend on the number of threads."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield np.random.default_rng(seed)
    finally:
        torch.set_num_threads(threads)


def balanced_draw(preictal: Mask, among: Mask, max_rows: int, random: np.random.Generator) -> RowIndices:
    """Draw equally many rows of each class, shuffled. A row repeats only after its class has run out."""
    classes = [np.flatnonzero(among & (preictal == label)) for label in (False, True)]
    per_class = min(max_rows // 2, max(map(len, classes)))
    return random.permutation(
        np.concatenate([np.resize(random.permutation(rows), per_class) for rows in classes])
    )


def load_weights(network: nn.Module, options: FitOptions) -> None:
    """Load `options.weights` into the network, if they are finite and their shapes match."""
    if options.weights is None:
        return
    shapes = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    shapes_match = shapes == {name: array.shape for name, array in options.weights.items()}
    if shapes_match and all(np.isfinite(array).all() for array in options.weights.values()):
        network.load_state_dict({name: torch.tensor(array) for name, array in options.weights.items()})
    else:
        options.progress("The earlier weights do not fit this network, so it starts afresh")


def weights_of(network: nn.Module) -> Weights:
    return {name: tensor.numpy().astype(np.float32) for name, tensor in network.state_dict().items()}


def train_epochs(
    network: nn.Module,
    epoch: Callable[[], bool],
    validation_loss: Callable[[], Tensor],
    options: FitOptions,
    max_epochs: int,
    patience: int,
    warm_up: int = 0,
) -> None:
    """Call `epoch` until it returns True or `validation_loss` stops falling, and keep the best weights.

    Training stops after `patience` epochs without improvement. The first `warm_up` epochs all count as
    improvements.
    """
    best_loss, best_epoch, best = math.inf, 0, copy.deepcopy(network.state_dict())
    for number in range(1, 1 + min(max_epochs, max_epochs if options.epochs is None else options.epochs)):
        network.train()
        done = epoch()
        network.eval()
        with torch.no_grad():
            loss = float(validation_loss())
        if number <= warm_up or loss < best_loss - _MIN_IMPROVEMENT:
            best_loss, best_epoch, best = loss, number, copy.deepcopy(network.state_dict())
        if number % patience == 1:
            options.progress(f"Epoch {number}: validation loss {loss:.3f}")
        if done or number - best_epoch >= patience:
            break
    network.load_state_dict(best)
    network.eval()
