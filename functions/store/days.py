"""A summary of each UTC day of a patient, with one byte for each minute.

A minute's byte only ever increases, so duplicates and the order of arrival do not change the result.
"""

import base64
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from functions.aws.table import Due, Item, Key, Table
from functions.store.patients import patient_partition
from functions.store.shards import Shards
from preictal.arrays import FeatureBlock

DAY_S = 86_400
MINUTES = 1440
COMPACTIONS = Shards("compact", 8)

NOTHING, UNUSABLE, MONITORED, LOWEST_RISK = range(4)
"""The values of a minute's byte. From `LOWEST_RISK` to 255, it encodes the highest risk in that minute."""

Minutes = NDArray[np.uint8]

_RISK_STEPS = 255 - LOWEST_RISK


class Day(Item):
    """A day's minutes, and when its S3 objects are due to be compacted (`compact_s`)."""

    patient: str
    number: int
    """Days since the Unix epoch."""
    minutes_base64: str = ""
    compact_s: float | None = None
    prune_s: float | None = None
    """When to delete the detector's features."""

    def key(self) -> Key:
        return day_key(self.patient, self.number)

    def due(self) -> Due | None:
        times_s = [at_s for at_s in (self.compact_s, self.prune_s) if at_s is not None]
        return Due(COMPACTIONS.of(self.patient), min(times_s)) if times_s else None

    @property
    def minutes(self) -> Minutes:
        return np.frombuffer(base64.b64decode(self.minutes_base64).ljust(MINUTES, b"\0"), np.uint8)

    def add(self, minutes: Minutes) -> None:
        highest = np.maximum(self.minutes, minutes).tobytes().rstrip(b"\0")
        self.minutes_base64 = base64.b64encode(highest).decode()


def day_name(number: int) -> str:
    return f"{datetime.fromtimestamp(number * DAY_S, UTC):%Y-%m-%d}"


def day_key(patient_id: str, number: int) -> Key:
    return Key(patient_partition(patient_id), f"day#{day_name(number)}")


def minutes_of(block: FeatureBlock, number: int, *, as_risk: bool) -> Minutes:
    """Encode windows as the minutes of day `number`. With `as_risk`, their first column is a risk."""
    value = LOWEST_RISK + np.round(block.values[:, 0].clip(0, 1) * _RISK_STEPS) if as_risk else MONITORED
    codes = np.where(block.usable, value, UNUSABLE).astype(np.uint8)
    first = ((block.start_s - number * DAY_S) // 60).astype(np.intp)
    last = (np.ceil((block.end_s - number * DAY_S) / 60) - 1).astype(np.intp).clip(first, MINUTES - 1)
    minutes = np.zeros(MINUTES, np.uint8)
    for offset in range(int((last - first).max()) + 1):
        np.maximum.at(minutes, np.minimum(first + offset, last), codes)
    return minutes


def risks_of(minutes: Minutes) -> NDArray[np.float64]:
    """Decode the risks of the minutes that have one."""
    return (minutes[minutes >= LOWEST_RISK] - LOWEST_RISK) / np.float64(_RISK_STEPS)


def read_minutes(table: Table, patient_id: str, first: int, end: int) -> Minutes:
    """Read the minutes from `first` up to `end`, both counted from the Unix epoch, in one query."""
    numbers = range(first // MINUTES, (end - 1) // MINUTES + 1)
    between = (day_name(numbers[0]), day_name(numbers[-1]))
    days = np.zeros((len(numbers), MINUTES), np.uint8)
    for day in table.all(Day, patient_partition(patient_id), "day#", between=between):
        days[day.number - numbers[0]] = day.minutes
    return days.ravel()[first % MINUTES :][: end - first]
