"""Sets of time intervals, with their overlap and difference."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from preictal.arrays import Mask, Span, Times

# Unix times in float64 are rounded to a fraction of a microsecond. That error must not count as a gap.
_TOLERANCE_S = 1e-4


@dataclass(frozen=True)
class Spans:
    """A set of time intervals, sorted, that neither overlap nor touch."""

    start_s: Times
    end_s: Times

    @classmethod
    def merged(cls, start_s: Times, end_s: Times) -> "Spans":
        """Return the union of intervals that may be unsorted, overlapping or empty."""
        order = np.argsort(start_s, kind="stable")
        order = order[end_s[order] > start_s[order]]
        start_s, reach_s = start_s[order], np.maximum.accumulate(end_s[order])
        opens = np.ones(len(order), bool)
        opens[1:] = start_s[1:] > reach_s[:-1] + _TOLERANCE_S
        return cls(start_s[opens], reach_s[np.roll(opens, -1)])

    @classmethod
    def of(cls, spans: Iterable[Span]) -> "Spans":
        """Return the union of (start, end) pairs."""
        start_s, end_s = np.array(list(spans), float).reshape(-1, 2).T
        return cls.merged(start_s, end_s)

    def __iter__(self) -> Iterator[Span]:
        return zip(self.start_s.tolist(), self.end_s.tolist(), strict=True)

    @property
    def total_s(self) -> float:
        return float((self.end_s - self.start_s).sum())

    def covered_s(self, start_s: ArrayLike, end_s: ArrayLike) -> Times:
        """Return how many seconds of each given interval this set covers."""
        return self._covered_before_s(end_s) - self._covered_before_s(start_s)

    def overlaps(self, start_s: ArrayLike, end_s: ArrayLike) -> Mask:
        """Return whether each given interval overlaps this set."""
        return self.covered_s(start_s, end_s) > _TOLERANCE_S

    def shared_s(self, other: "Spans") -> float:
        """Return the total seconds that are in both sets."""
        return float(self.covered_s(other.start_s, other.end_s).sum())

    def without(self, other: "Spans") -> "Spans":
        """Return the time that is in this set and not in `other`."""
        edges_s = np.unique(np.concatenate([self.start_s, self.end_s, other.start_s, other.end_s]))
        start_s, end_s = edges_s[:-1], edges_s[1:]
        kept = self.overlaps(start_s, end_s) & ~other.overlaps(start_s, end_s)
        return Spans.merged(start_s[kept], end_s[kept])

    def _covered_before_s(self, times_s: ArrayLike) -> Times:
        if not len(self.start_s):
            return np.zeros(np.shape(times_s))
        totals_s = np.append(0, np.cumsum(self.end_s - self.start_s))
        edges_s = np.column_stack([self.start_s, self.end_s]).ravel()
        return np.asarray(np.interp(np.asarray(times_s, float), edges_s, np.repeat(totals_s, 2)[1:-1]))
