"""A running mean over the recent past."""

from collections import deque
from dataclasses import dataclass, field

# Whole millionths keep the running total exact, however long the device runs.
_UNIT = 1_000_000


@dataclass(slots=True)
class MovingMean:
    recent: deque[tuple[float, int]] = field(default_factory=deque)
    total: int = 0

    def __len__(self) -> int:
        return len(self.recent)

    @property
    def sum(self) -> float:
        return self.total / _UNIT

    @property
    def mean(self) -> float:
        return self.total / (_UNIT * len(self.recent))

    def add(self, time_s: float, value: float, span_s: float, most: int | None = None) -> None:
        """Count `value`, and forget what is `span_s` old or beyond the latest `most`."""
        units = round(value * _UNIT)
        self.recent.append((time_s, units))
        self.total += units
        # The millisecond absorbs rounding in times, which differs between a file's clock and the epoch's.
        while time_s - self.recent[0][0] > span_s - 1e-3 or (most is not None and len(self.recent) > most):
            self.total -= self.recent.popleft()[1]
