"""An ensemble that averages the ranks of several trained models, exported as one graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Risks
from training.classifiers.base import Examples, FittedClassifier
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph

_QUANTILES = 64
# Ranks are interpolated in log odds. The offsets flatten the log odds near risks of 0 and 1, where float32 is
# too coarse. A steeper map would magnify a member's rounding error beyond the export's tolerance.
_BELOW, _ABOVE = 1e-3, 1.03
_MAX_SLOPE = 5.0
# The share of ranks reserved at each end for risks outside the range of the reference.
_TAIL = 0.005

_Values = NDArray[np.float64]


@dataclass(frozen=True)
class RankMap:
    """An increasing, piecewise linear map from a risk to the share of reference risks below it."""

    knots: _Values
    ranks: _Values

    @classmethod
    def of(cls, reference: Risks) -> "RankMap":
        shares = np.linspace(0, 1, _QUANTILES + 1)
        ranks = _TAIL + (1 - 2 * _TAIL) * shares
        # Knots that are too close are spread evenly up and down, so that tied risks get their middle rank.
        slack = np.quantile(_log_odds(reference), shares) - ranks / _MAX_SLOPE
        pushed = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
        low, high = _log_odds(np.array([0, 1], np.float32))
        return cls(np.r_[low - 1, pushed + ranks / _MAX_SLOPE, high + 1], np.r_[0, ranks, 1])

    def __call__(self, risks: Risks) -> _Values:
        return np.interp(_log_odds(risks), self.knots, self.ranks)

    def write(self, graph: Graph, risk: str) -> str:
        """Add the map to the graph, and return the rank. `risk` is float32 of shape (windows, 1)."""
        wide = graph.cast(risk, np.float64)
        odds = graph.op("Log", graph.op("Div", graph.op("Add", wide, _BELOW), graph.op("Sub", _ABOVE, wide)))
        along = graph.op("Div", graph.op("Sub", odds, self.knots[:-1]), np.diff(self.knots))
        return graph.affine(graph.op("Clip", along, 0.0, 1.0), np.diff(self.ranks)[:, None], self.ranks[0])


def rank_average(
    members: Sequence[FittedClassifier], reference_risks: Sequence[Risks], examples: Examples
) -> ExportableClassifier:
    """Return a model whose risk is the mean of its members' ranks, each among its own reference risks.

    The reference risks should be out of fold. `examples` gives the order of the names and channels.
    """
    used = {name for member in members for name in member.names}
    names = tuple(name for name in examples.names if name in used)
    channels = tuple(each for each in examples.channels if any(each in member.channels for member in members))
    column_of = {name: index for index, name in enumerate(names)}
    parts = [
        (member, np.array([column_of[name] for name in member.names]), RankMap.of(reference))
        for member, reference in zip(members, reference_risks, strict=True)
    ]

    def predict(values: Features) -> _Values:
        ranks = [rank(member.risk(values[:, columns])) for member, columns, rank in parts]
        mean: _Values = np.mean(ranks, axis=0)
        return mean

    def write() -> tuple[bytes, ...]:
        graph = Graph(len(names))
        ranks = [rank.write(graph, _write_member(graph, member, columns)) for member, columns, rank in parts]
        return (graph.finish(graph.op("Div", graph.op("Sum", *ranks), float(len(ranks)))),)

    return ExportableClassifier(names, channels, predict, write)


def _write_member(graph: Graph, member: FittedClassifier, columns: NDArray[np.intp]) -> str:
    features = graph.columns(columns)
    first, *later = member.export()
    risk = graph.op("Unsqueeze", graph.inline(first, features), [1])
    for stage in later:
        risk = graph.op("Unsqueeze", graph.inline(stage, graph.op("Concat", features, risk, axis=1)), [1])
    return risk


def _log_odds(risks: Risks) -> _Values:
    wide = risks.astype(np.float64)
    return np.log((wide + _BELOW) / (_ABOVE - wide))
