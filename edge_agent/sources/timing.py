"""Gives live samples their times, by counting those that arrive and those that were lost."""

import statistics
from collections import deque
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Chunk, Samples, Times

Counts = NDArray[np.int64]

MAX_DRIFT_S = 5.0
RATE_TOLERANCE = 0.015

_JITTER_MEMORY_S = 60.0
_MAX_JITTER_S = 1.0
_COUNTER_WRAP = 256


class TimestampLossFinder:
    """Finds lost samples from the timestamps of the others.

    Jitter makes one timestamp late and the next ones early again, whereas the delay from a loss is never
    recovered. So a step counts as a loss only if it is well beyond the largest recent recovery.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._recent_s: Times = np.empty(0)
        self._jitter_s = 0.0

    def count(self, stamps_s: Times) -> Counts:
        """Return how many samples are missing before each of these."""
        known_s = np.concatenate([self._recent_s if len(self._recent_s) else stamps_s[:1], stamps_s])
        lateness_s = known_s - known_s[0] - np.arange(len(known_s)) / self._rate_hz
        lateness_s = lateness_s if len(self._recent_s) else lateness_s[1:]
        recovered_s = float((np.maximum.accumulate(lateness_s) - lateness_s).max())
        decay = np.exp(-len(stamps_s) / self._rate_hz / _JITTER_MEMORY_S)
        self._jitter_s = min(_MAX_JITTER_S, max(recovered_s, self._jitter_s * decay))
        self._recent_s = known_s[1:][-round(self._rate_hz) :]
        excess = np.diff(known_s)[-len(stamps_s) :] * self._rate_hz - 1
        lost = excess > 0.5 + 2 * self._jitter_s * self._rate_hz
        return np.where(lost, np.rint(excess), 0).astype(np.int64)


class CounterLossFinder:
    """Finds lost samples from a packet counter, if the board has one that steps evenly."""

    def __init__(self) -> None:
        self._recent: Counts = np.empty(0, np.int64)
        self._highest = 0

    def count(self, counter: Counts, by_stamps: Counts) -> Counts:
        """Return how many samples are missing before each of these.

        The counter cannot show a loss as long as its whole range, so for long ones `by_stamps` is used.
        """
        known = np.concatenate([self._recent, counter])
        self._recent, self._highest = known[-_COUNTER_WRAP:], max(self._highest, int(counter.max()))
        steps = np.diff(known)
        step = int(np.median(steps)) if len(steps) else 0
        if step < 1 or np.mean(steps == step) < 0.75:
            return by_stamps
        steps = np.concatenate([[step], steps])[-len(counter) :]
        wraps_as_a_byte = _COUNTER_WRAP - step <= self._highest < _COUNTER_WRAP
        lost = np.maximum((steps % _COUNTER_WRAP if wraps_as_a_byte else steps) // step - 1, 0)
        unseen = (by_stamps * step >= _COUNTER_WRAP) | ((steps < 0) & (not wraps_as_a_byte))
        return np.where(unseen, by_stamps, lost)


class SampleClock:
    """Times samples by counting them.

    No crystal is exact, so when the count drifts `MAX_DRIFT_S` from the clock, a gap corrects it.
    """

    def __init__(self, rate_hz: float, not_before_s: float) -> None:
        self.next_s = not_before_s
        self._rate_hz = rate_hz
        self._origin_s: float | None = None
        self._count = 0
        self._surplus = 0
        self._late_since_s: float | None = None

    def place(self, samples_uv: Samples, lost: Counts, arrived_s: float) -> list[Chunk]:
        """Return the samples, (channels, samples), as timed chunks that are split where any were lost."""
        rate_hz, size = self._rate_hz, samples_uv.shape[1]
        first_s = arrived_s - size / rate_hz
        if self._origin_s is None:
            self._origin_s = self.next_s = max(self.next_s + 1 / rate_hz, first_s)
        # A jump of the sender's clock looks like lost samples. Limit the loss to what the arrival allows.
        max_lost = max(1, round((first_s - self.next_s) * rate_hz))
        lost = np.where(lost > max_lost + MAX_DRIFT_S * rate_hz, max_lost, lost)
        late_s = first_s - self.next_s - lost.sum() / rate_hz
        if late_s < -MAX_DRIFT_S and not self._surplus:
            self._surplus, self._count = round(-late_s * rate_hz), self._count + 1
        elif self._stays_late(late_s, arrived_s):
            self._count += round(late_s * rate_hz)
        skipped = min(self._surplus, size)
        self._surplus -= skipped
        return self._split_at_gaps(samples_uv[:, skipped:], lost[skipped:], self._origin_s)

    def _stays_late(self, late_s: float, arrived_s: float) -> bool:
        """Return whether samples have been late for too long. Ones that were only delayed soon catch up."""
        if late_s <= MAX_DRIFT_S:
            self._late_since_s = None
        elif self._late_since_s is None:
            self._late_since_s = arrived_s
        return self._late_since_s is not None and arrived_s - self._late_since_s >= MAX_DRIFT_S

    def _split_at_gaps(self, samples_uv: Samples, lost: Counts, origin_s: float) -> list[Chunk]:
        edges = sorted({0, *np.flatnonzero(lost).tolist(), len(lost)})
        chunks = []
        for start, end in pairwise(edges):
            self._count += int(lost[start])
            chunks.append(Chunk(origin_s + self._count / self._rate_hz, samples_uv[:, start:end]))
            self._count += end - start
        self.next_s = origin_s + self._count / self._rate_hz
        return chunks


class RateMeter:
    """Measures the sampling rate as the median of the last five spans, so one dropout does not affect it."""

    def __init__(self, declared_hz: float, span_s: float) -> None:
        self._declared_hz = declared_hz
        self._span_s = span_s
        self._rates_hz: deque[float] = deque(maxlen=5)
        self._since_s: float | None = None
        self._count = 0

    def add(self, samples: int, arrived_s: float) -> None:
        self._count += samples
        if self._since_s is None or arrived_s - self._since_s >= self._span_s:
            if self._since_s is not None:
                self._rates_hz.append(self._count / (arrived_s - self._since_s))
            self._since_s, self._count = arrived_s, 0

    @property
    def wrong_hz(self) -> float | None:
        """The measured rate if it differs from the declared one, and otherwise None."""
        if len(self._rates_hz) < 3:
            return None
        measured_hz = statistics.median(self._rates_hz)
        return measured_hz if abs(measured_hz / self._declared_hz - 1) > RATE_TOLERANCE else None
