"""The sampling rate and the gaps of a text recording, found from its time column or its sample counter."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Times
from preictal.errors import InputError
from preictal.recordings.limits import MAX_DURATION_S

_ARRIVAL_JITTER_S = 0.25
_BYTE = 256


@dataclass(frozen=True)
class RowGap:
    """A gap before `row`. A time column gives its end, `until_s`; a counter gives the `samples` lost."""

    row: int
    until_s: float = 0.0
    samples: int = 0


@dataclass
class TimeColumn:
    """A tracker of a column of times in seconds, which finds its rate and its gaps block by block.

    If `even`, the times are those of the samples, so even one lost sample shows. Otherwise they are rounded,
    or are the arrival times of packets, and only long gaps show.
    """

    name: str
    first_s: float
    usual_step_s: float
    gap_s: float
    even: bool
    stated_hz: float | None = None
    gaps: list[RowGap] = field(default_factory=list)
    _last_s: float = 0.0
    _steps: int = 0
    _elapsed_s: float = 0.0
    _jitter_s: float = 0.0

    @classmethod
    def from_first_block(
        cls, name: str, times_s: Times, min_gap_s: float, stated_hz: float | None
    ) -> "TimeColumn":
        steps = np.diff(times_s)
        low, usual, high = np.quantile(steps, [0.05, 0.5, 0.95], method="nearest")
        bunched = np.mean(steps <= 0.4 * usual) > 0.005
        even = bool(0.6 * usual < low <= high < 1.4 * usual) and not (bunched or min_gap_s)
        tick = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
        gap_s = 1.5 * usual if even else max(_ARRIVAL_JITTER_S, min_gap_s, 3 * high, 1.5 * tick)
        return cls(name, float(times_s[0]), float(usual), float(gap_s), even, stated_hz)

    def add_block(self, first_row: int, times_s: Times, lines: list[int]) -> None:
        times_s = times_s - self.first_s
        steps = np.diff(times_s, prepend=self._last_s)
        self._last_s = float(times_s[-1])
        counted = np.arange(len(steps)) + first_row > 0
        soonest = 0.4 * self.usual_step_s if self.even else -self.gap_s
        if len(bad := np.flatnonzero(counted & ~((steps > soonest) & (times_s < MAX_DURATION_S)))):
            raise InputError(
                f"{self.name}, line {lines[bad[0]]}: the time does not follow on from the row before. "
                "Sort the rows and remove repeats, or split the file there."
            )
        is_gap = steps > self.gap_s
        for row in np.flatnonzero(is_gap):
            is_gap[row] = not self._catches_up(steps[row:])
        self.gaps += [RowGap(first_row + int(row), float(times_s[row])) for row in np.flatnonzero(is_gap)]
        steady = steps[counted & ~is_gap]
        self._steps += len(steady)
        self._elapsed_s += float(steady.sum())
        self._jitter_s = max(self._jitter_s, float(np.ptp(steady)) if len(steady) else 0.0)

    def _catches_up(self, steps: Times) -> bool:
        """Return whether a jump is only a delay: a busy computer stamps packets late, then all at once."""
        if self.even or not self.stated_hz:
            return False
        backlog = steps[: 1 + int(min(2 * steps[0] * self.stated_hz, len(steps)))]
        return bool(np.cumsum(backlog - 1 / self.stated_hz).min() < min(self.gap_s, steps[0]) / 4)

    @property
    def uncertainty(self) -> float:
        """The possible error of `rate_hz`, as a share of it."""
        slack_s = self._jitter_s * np.sqrt(1 + len(self.gaps))
        return max(1e-6, float(slack_s) / self._elapsed_s) if self._elapsed_s > 0 else np.inf

    @property
    def rate_hz(self) -> float:
        """The measured rate, rounded to as few decimals as its uncertainty allows."""
        if self._elapsed_s < 1e-9:
            return 0.0
        rate_hz = self._steps / self._elapsed_s
        rounded = (round(rate_hz, digits) for digits in range(6))
        return next((near for near in rounded if abs(near - rate_hz) <= self.uncertainty * rate_hz), rate_hz)


@dataclass
class CounterColumn:
    """A tracker of a column that counts samples or packets, which finds lost ones block by block.

    OpenBCI's Cyton counts modulo 256, in twos with a Daisy. The Ganglion's packets hold two samples, and its
    count restarts at several values, so a loss across a restart does not show.
    """

    step: float
    repeats: int
    wraps_at_a_byte: bool
    gaps: list[RowGap] = field(default_factory=list)
    _last: float = np.nan

    @classmethod
    def from_first_block(cls, counts: NDArray[np.float64]) -> "CounterColumn":
        steps = np.diff(counts)
        if not (steps > 0).any():
            return cls(np.inf, 1, False)
        repeats = round(len(steps) / np.count_nonzero(steps))
        return cls(float(np.median(steps[steps > 0])), repeats, _BYTE - 2 <= counts.max() < _BYTE)

    def add_block(self, first_row: int, counts: NDArray[np.float64]) -> None:
        before = np.concatenate([[self._last], counts[:-1]])
        self._last = float(counts[-1])
        with np.errstate(invalid="ignore", over="ignore"):
            steps = (
                (counts - before) % _BYTE if self.wraps_at_a_byte else np.where(before, counts - before, 0)
            )
            lost = np.round(steps / self.step - 1) * self.repeats
        rows = np.flatnonzero((lost > 0) & np.isfinite(lost))
        self.gaps += [RowGap(first_row + int(row), samples=int(lost[row])) for row in rows]


def run_starts(gaps: list[RowGap], rate_hz: float) -> dict[int, float]:
    """Map the first row of each run without gaps to its time in seconds from the first sample."""
    late_s, starts = 0.0, {0: 0.0}
    for gap in sorted(gaps, key=lambda gap: (gap.row, gap.until_s)):
        late_s = max(late_s + gap.samples / rate_hz, gap.until_s - gap.row / rate_hz)
        starts[gap.row] = round(gap.row + late_s * rate_hz) / rate_hz
    return starts
