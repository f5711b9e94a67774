"""Training a network: seeded, on balanced draws of rows, stopping early on a later stretch."""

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

LATER_SHARE = 5
"""One part in this many, the latest, is held back to stop on."""

_MIN_GAIN = 1e-3


@contextmanager
def repeatable(seed: int) -> Iterator[np.random.Generator]:
    """Seed torch and keep it to one thread, since its sums depend on how many share them."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield np.random.default_rng(seed)
    finally:
        torch.set_num_threads(threads)


def balanced_draw(preictal: Mask, among: Mask, most: int, random: np.random.Generator) -> RowIndices:
    """Equally many of each class, shuffled. A row repeats only once its class has run out."""
    classes = [np.flatnonzero(among & (preictal == label)) for label in (False, True)]
    each = min(most // 2, max(map(len, classes)))
    return random.permutation(np.concatenate([np.resize(random.permutation(rows), each) for rows in classes]))


def resume(network: nn.Module, options: FitOptions) -> None:
    if options.weights is None:
        return
    shapes = {name: tuple(tensor.shape) for name, tensor in network.state_dict().items()}
    fits = shapes == {name: array.shape for name, array in options.weights.items()}
    if fits and all(np.isfinite(array).all() for array in options.weights.values()):
        network.load_state_dict({name: torch.tensor(array) for name, array in options.weights.items()})
    else:
        options.progress("The earlier weights do not fit this network, so it starts afresh")


def weights_of(network: nn.Module) -> Weights:
    return {name: tensor.numpy().astype(np.float32) for name, tensor in network.state_dict().items()}


def descend(
    network: nn.Module,
    epoch: Callable[[], bool],
    later_loss: Callable[[], Tensor],
    options: FitOptions,
    most_epochs: int,
    patience: int,
    warm_up: int = 0,
) -> None:
    """Run `epoch` until it says that it is done or `later_loss` stops falling, and keep the best weights."""
    best_loss, best_epoch, best = math.inf, 0, copy.deepcopy(network.state_dict())
    for number in range(1, 1 + min(most_epochs, most_epochs if options.epochs is None else options.epochs)):
        network.train()
        done = epoch()
        network.eval()
        with torch.no_grad():
            loss = float(later_loss())
        if number <= warm_up or loss < best_loss - _MIN_GAIN:
            best_loss, best_epoch, best = loss, number, copy.deepcopy(network.state_dict())
        if number % patience == 1:
            options.progress(f"Epoch {number}: loss {loss:.3f} on the later stretch")
        if done or number - best_epoch >= patience:
            break
    network.load_state_dict(best)
    network.eval()
