"""The interface of a classifier: a function from `Examples` and `FitOptions` to a `FittedClassifier`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Mask, Risks, Times

Weights = Mapping[str, NDArray[np.float32]]


@dataclass(frozen=True)
class Examples:
    """Training rows: usable and labelled, in time or file order, with both classes present.

    `values` has shape (rows, names). Rows of one group are neighbours in time, so an inner split must keep
    each group whole. `channels` is empty for a feature table. `to_seizure_s` is the time from each preictal
    row to its seizure, where known. `magnitudes` lists extra columns to take the logarithm of, besides those
    recognised by their names.
    """

    names: tuple[str, ...]
    values: Features
    preictal: Mask
    groups: NDArray[np.intp]
    channels: tuple[str, ...] = ()
    to_seizure_s: Times | None = None
    magnitudes: frozenset[str] = frozenset()


@dataclass(frozen=True)
class FitOptions:
    """The options of a fit. A network continues from `weights` if they match. `epochs` lowers its limit."""

    seed: int = 0
    weights: Weights | None = None
    epochs: int | None = None
    keep_channels: int = 3
    progress: Callable[[str], None] = field(default=lambda message: None)


class FittedClassifier(Protocol):
    """A trained classifier, which can compute risks and export itself."""

    @property
    def names(self) -> tuple[str, ...]:
        """The input columns, in order: all of the examples' names, or only those of `channels`."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The EEG channels that a device must read to run this classifier."""

    @property
    def weights(self) -> Weights | None:
        """A network's weights, from which a later training can continue."""

    def risk(self, values: Features) -> Risks:
        """Compute risks from 0 to 1 with the library that trained it: (rows, names) -> (rows,)."""

    def export(self) -> tuple[bytes, ...]:
        """Return its ONNX stages, as `preictal.model.bundle.Bundle` describes them, including all scaling."""


Classifier = Callable[[Examples, FitOptions], FittedClassifier]
