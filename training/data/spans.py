"""Stretches of time, and how much of them two sets share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from preictal.arrays import Mask, Times

Span = tuple[float, float]

# Times since the epoch are rounded to a fraction of a microsecond, which must not open gaps.
_TOUCHING_S = 1e-4


@dataclass(frozen=True)
class Spans:
    """Stretches in time order that neither overlap nor touch."""

    start_s: Times
    end_s: Times

    @classmethod
    def merged(cls, start_s: Times, end_s: Times) -> "Spans":
        order = np.argsort(start_s, kind="stable")
        order = order[end_s[order] > start_s[order]]
        start_s, reach_s = start_s[order], np.maximum.accumulate(end_s[order])
        opens = np.ones(len(order), bool)
        opens[1:] = start_s[1:] > reach_s[:-1] + _TOUCHING_S
        return cls(start_s[opens], reach_s[np.roll(opens, -1)])

    @classmethod
    def of(cls, spans: Iterable[Span]) -> "Spans":
        start_s, end_s = np.array(list(spans), float).reshape(-1, 2).T
        return cls.merged(start_s, end_s)

    def __iter__(self) -> Iterator[Span]:
        return zip(self.start_s.tolist(), self.end_s.tolist(), strict=True)

    @property
    def total_s(self) -> float:
        return float((self.end_s - self.start_s).sum())

    def within_s(self, start_s: ArrayLike, end_s: ArrayLike) -> Times:
        """How much of each given stretch these cover."""
        return self._before_s(end_s) - self._before_s(start_s)

    def touch(self, start_s: ArrayLike, end_s: ArrayLike) -> Mask:
        return self.within_s(start_s, end_s) > _TOUCHING_S

    def shared_s(self, other: "Spans") -> float:
        return float(self.within_s(other.start_s, other.end_s).sum())

    def without(self, other: "Spans") -> "Spans":
        edges_s = np.unique(np.concatenate([self.start_s, self.end_s, other.start_s, other.end_s]))
        start_s, end_s = edges_s[:-1], edges_s[1:]
        kept = self.touch(start_s, end_s) & ~other.touch(start_s, end_s)
        return Spans.merged(start_s[kept], end_s[kept])

    def _before_s(self, times_s: ArrayLike) -> Times:
        if not len(self.start_s):
            return np.zeros(np.shape(times_s))
        totals_s = np.append(0, np.cumsum(self.end_s - self.start_s))
        edges_s = np.column_stack([self.start_s, self.end_s]).ravel()
        return np.asarray(np.interp(np.asarray(times_s, float), edges_s, np.repeat(totals_s, 2)[1:-1]))
