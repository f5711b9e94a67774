"""What our classifiers give back, and the preparation that the classical ones share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Risks
from training.classifiers.base import Examples, Weights
from training.classifiers.graph import Graph
from training.classifiers.sampling import sample
from training.classifiers.scaling import Scaled, Scaler

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Trained:
    """A `Fitted` made of a function that predicts, and one that writes the same arithmetic as graphs."""

    names: tuple[str, ...]
    channels: tuple[str, ...]
    predict: Callable[[Features], NDArray[np.floating]]
    write: Callable[[], tuple[bytes, ...]]
    weights: Weights | None = None

    @classmethod
    def one_stage(
        cls,
        examples: Examples,
        predict: Callable[[Features], NDArray[np.floating]],
        write: Callable[[Graph], str],
        weights: Weights | None = None,
    ) -> "Trained":
        columns = len(examples.names)

        def stages() -> tuple[bytes, ...]:
            graph = Graph(columns)
            return (graph.finish(write(graph)),)

        return cls(examples.names, examples.channels, predict, stages, weights)

    def risk(self, values: Features) -> Risks:
        risk = np.empty(len(values), np.float32)
        for at in range(0, len(values), _ROWS_AT_ONCE):
            risk[at : at + _ROWS_AT_ONCE] = self.predict(values[at : at + _ROWS_AT_ONCE])
        return risk

    def export(self) -> tuple[bytes, ...]:
        return self.write()


class Standardised:
    """A bounded sample of the examples, with `values` standardised.

    Of more than `most_columns`, it keeps those whose means differ most between the classes.
    """

    def __init__(
        self, examples: Examples, seed: int, most_rows: int, most_columns: int | None = None
    ) -> None:
        self.examples = examples = sample(examples, most_rows, seed)
        self.preictal = examples.preictal
        self._scaler = Scaler.standard(examples.names, examples.values, magnitudes=examples.magnitudes)
        self.values = self._scaler(examples.values)
        self._columns: NDArray[np.intp] | None = None
        if most_columns is not None and len(examples.names) > most_columns:
            gap = self.values[self.preictal].mean(axis=0) - self.values[~self.preictal].mean(axis=0)
            self._columns = np.sort(np.argsort(-np.abs(gap), kind="stable")[:most_columns])
            self._scaler, self.values = self._scaler.of(self._columns), self.values[:, self._columns]

    def trained(
        self, predict: Callable[[Scaled], NDArray[np.floating]], write: Callable[[Graph, str], str]
    ) -> Trained:
        """Put the scaling in front of a model of standardised values."""
        scaler, columns = self._scaler, self._columns

        def write_all(graph: Graph) -> str:
            chosen = graph.features if columns is None else graph.columns(columns)
            return write(graph, scaler.write(graph, chosen))

        return Trained.one_stage(
            self.examples,
            lambda values: predict(scaler(values if columns is None else values[:, columns])),
            write_all,
        )
