"""Chance baselines: what a predictor that ignores the EEG would achieve with the same time in warning."""

import math
from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from preictal.alarms.warner import Horizon
from preictal.arrays import Times
from training.data.spans import Spans

_DAY_S = 86_400
_SLOT_S = 300
_SLOTS = _DAY_S // _SLOT_S
# A von Mises kernel with a standard deviation of about 1.5 h.
_CONCENTRATION = 6.5
_SAME_TIME_S = 3600


def chance_of_at_least(chances: Sequence[float], at_least: int) -> float:
    """Return the probability of `at_least` successes or more. With equal chances it is the binomial tail."""
    counts: NDArray[np.float64] = np.ones(1)
    for chance in chances:
        counts = np.convolve(counts, [1 - chance, chance]).astype(float)
    return min(1.0, float(counts[at_least:].sum())) if at_least else 1.0


def poisson_sensitivity(time_in_warning: float, horizon: Horizon) -> float:
    """Return the sensitivity of random warnings: their time in warning, less those that begin too late."""
    if time_in_warning >= 1:
        return 1.0
    firings_per_s = -math.log1p(-time_in_warning) / horizon.span_s
    return time_in_warning - firings_per_s * horizon.lead_s * (1 - time_in_warning)


class TimeOfDayBaseline:
    """A predictor that uses only the time of day, in slots of five minutes."""

    def __init__(self, monitored: Spans, zone: tzinfo) -> None:
        self._monitored, self._zone = monitored, zone
        slots = [np.arange(first // _SLOT_S, last // _SLOT_S + 1) for first, last in monitored]
        self._start_s = _SLOT_S * np.unique(np.concatenate(slots))
        self._slot = self._slots(self._start_s)
        self._monitored_s = monitored.covered_s(self._start_s, self._start_s + _SLOT_S)

    def predicts(self, onset_s: float, earlier_s: Times, time_in_warning: float, lead_s: float) -> bool:
        """Decide whether a daily warning, at the hours of the earlier seizures, would predict this one."""
        if not len(earlier_s):
            return False
        angles = 2 * np.pi * (np.arange(_SLOTS)[:, None] - self._slots(earlier_s)) / _SLOTS
        order = np.argsort(-np.exp(_CONCENTRATION * np.cos(angles)).sum(axis=1), kind="stable")
        shares = np.bincount(self._slot, self._monitored_s, _SLOTS)[order] / self._monitored_s.sum()
        warned = order[np.cumsum(shares) - shares / 2 <= time_in_warning]
        return bool(np.isin(self._slots(np.array([onset_s - lead_s, onset_s])), warned).all())

    def usual_share(self, onset_s: float, warned: Spans) -> float:
        """Return the share of time in warning within an hour of this time of day, on the other days."""
        slots_away = (self._slot - self._slots(np.array([onset_s])) + _SLOTS // 2) % _SLOTS - _SLOTS // 2
        same_time = (np.abs(slots_away) * _SLOT_S <= _SAME_TIME_S) & (
            np.abs(self._start_s - onset_s) > _DAY_S / 2
        )
        start_s, monitored_s = self._start_s[same_time], self._monitored_s[same_time].sum()
        unwarned_s = self._monitored.without(warned).covered_s(start_s, start_s + _SLOT_S).sum()
        return float(np.clip(1 - unwarned_s / monitored_s, 0, 1)) if monitored_s else 0.0

    def _slots(self, times_s: Times) -> NDArray[np.intp]:
        hours, hour = np.unique(times_s // 3600, return_inverse=True)
        offsets = (datetime.fromtimestamp(3600 * each, self._zone).utcoffset() for each in hours.tolist())
        offsets_s = np.array([offset.total_seconds() if offset else 0 for offset in offsets])
        slots: NDArray[np.intp] = ((times_s + offsets_s[hour]) % _DAY_S // _SLOT_S).astype(np.intp)
        return slots
