"""The implementation of `FittedClassifier`, and the preprocessing that the classical classifiers share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Risks
from training.classifiers.base import Examples, Weights
from training.classifiers.graph import Graph
from training.classifiers.sampling import sample
from training.classifiers.scaling import Scaled, Scaler

_BATCH_ROWS = 4096


@dataclass(frozen=True)
class ExportableClassifier:
    """A `FittedClassifier` made of two functions: `predict`, and `write`, which gives the same in ONNX."""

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
    ) -> "ExportableClassifier":
        """Build a classifier with a single graph. `write` adds the model to it and returns the risk."""
        columns = len(examples.names)

        def stages() -> tuple[bytes, ...]:
            graph = Graph(columns)
            return (graph.finish(write(graph)),)

        return cls(examples.names, examples.channels, predict, stages, weights)

    def risk(self, values: Features) -> Risks:
        risk = np.empty(len(values), np.float32)
        for at in range(0, len(values), _BATCH_ROWS):
            risk[at : at + _BATCH_ROWS] = self.predict(values[at : at + _BATCH_ROWS])
        return risk

    def export(self) -> tuple[bytes, ...]:
        return self.write()


class StandardisedExamples:
    """A sample of at most `max_rows` examples, with standardised `values`.

    If there are more than `max_columns` columns, it keeps those whose means differ most between the classes.
    """

    def __init__(self, examples: Examples, seed: int, max_rows: int, max_columns: int | None = None) -> None:
        self.examples = examples = sample(examples, max_rows, seed)
        self.preictal = examples.preictal
        self._scaler = Scaler.standard(examples.names, examples.values, magnitudes=examples.magnitudes)
        self.values = self._scaler(examples.values)
        self._columns: NDArray[np.intp] | None = None
        if max_columns is not None and len(examples.names) > max_columns:
            gap = self.values[self.preictal].mean(axis=0) - self.values[~self.preictal].mean(axis=0)
            self._columns = np.sort(np.argsort(-np.abs(gap), kind="stable")[:max_columns])
            self._scaler, self.values = self._scaler.for_columns(self._columns), self.values[:, self._columns]

    def exportable(
        self, predict: Callable[[Scaled], NDArray[np.floating]], write: Callable[[Graph, str], str]
    ) -> ExportableClassifier:
        """Wrap a model of the standardised values, so that it accepts unscaled features."""
        scaler, columns = self._scaler, self._columns

        def write_all(graph: Graph) -> str:
            chosen = graph.features if columns is None else graph.columns(columns)
            return write(graph, scaler.write(graph, chosen))

        return ExportableClassifier.one_stage(
            self.examples,
            lambda values: predict(scaler(values if columns is None else values[:, columns])),
            write_all,
        )
