"""What every classifier is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Mask, Risks, Times

Weights = Mapping[str, NDArray[np.float32]]


@dataclass(frozen=True)
class Examples:
    """Usable, labelled rows in time or file order, with both classes present.

    Rows of one group are neighbours in time, so an inner split must keep each group whole. `channels` is
    empty for a feature table. `to_seizure_s` is the time from each preictal row to its seizure, where known.
    `magnitudes` names columns that are best taken as logarithms, although their names do not say so.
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
    """A network continues from `weights` if they fit its shape. `epochs` lowers its cap."""

    seed: int = 0
    weights: Weights | None = None
    epochs: int | None = None
    keep_channels: int = 3
    progress: Callable[[str], None] = field(default=lambda message: None)


class Fitted(Protocol):
    @property
    def names(self) -> tuple[str, ...]:
        """The columns that it takes, in order: all of the examples' names, or those of `channels`."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that a device must read for it."""

    @property
    def weights(self) -> Weights | None:
        """What a later training can continue from."""

    def risk(self, values: Features) -> Risks:
        """(rows, names) -> (rows,), from 0 to 1, by the library that trained it."""

    def export(self) -> tuple[bytes, ...]:
        """Its ONNX stages, as `preictal.model.bundle.Bundle` describes them, with all scaling inside."""


Classifier = Callable[[Examples, FitOptions], Fitted]
