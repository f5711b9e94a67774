"""A moving mean over a recent period of time."""

from collections import deque
from dataclasses import dataclass, field

# Values are kept as whole millionths, so the running total stays exact however long the device runs.
_UNIT = 1_000_000


@dataclass(slots=True)
class MovingMean:
    """The mean of recent values.

    `recent` holds (time in seconds, value in millionths), oldest first. `total` is the sum of those values.
    """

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

    def add(self, time_s: float, value: float, span_s: float, max_count: int | None = None) -> None:
        """Add a value, then drop values that are `span_s` old or are not among the latest `max_count`."""
        units = round(value * _UNIT)
        self.recent.append((time_s, units))
        self.total += units
        # The millisecond allows for rounding, which differs between times within a file and Unix times.
        while time_s - self.recent[0][0] > span_s - 1e-3 or (
            max_count is not None and len(self.recent) > max_count
        ):
            self.total -= self.recent.popleft()[1]
