"""Choosing an alarm rule's threshold from risks that were taken out of fold."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import expit

from preictal.arrays import Risks
from training.fit.scoring import Score

_CANDIDATES: list[float] = expit(np.linspace(-3, 7, 63)).round(4).tolist()
# A rate measured on a few days is rough, so aiming at the limit itself would fail it half of the time.
_SHARE_OF_LIMIT = 2 / 3
# A warning that never ends is a single alarm, so the count alone would favour the lowest threshold.
_MAX_TIME_FALSELY_WARNED = 0.25
_CLIP_HOURS = 1 / 6


def for_timeline(score_at: Callable[[float], Score], most_false_alarms_per_hour: float) -> float:
    """Midway between the lowest threshold that is quiet enough and the highest that predicts as many."""
    score = cache(score_at)

    def quiet(threshold: float) -> bool:
        result = score(threshold)
        allowed = _SHARE_OF_LIMIT * most_false_alarms_per_hour * result.hours
        share = result.counted_hours_warned / (result.hours or 1)
        return len(result.false_alarms) <= allowed and share <= _MAX_TIME_FALSELY_WARNED

    first = bisect_left(_CANDIDATES, True, hi=len(_CANDIDATES) - 1, key=quiet)
    lowest = _CANDIDATES[first]
    if not (predicted := score(lowest).predicted):
        return lowest
    beyond = bisect_left(_CANDIDATES, True, lo=first + 1, key=lambda each: score(each).predicted < predicted)
    middle = round((lowest + _CANDIDATES[beyond - 1]) / 2, 4)
    return middle if quiet(middle) and score(middle).predicted >= predicted else lowest


def for_clips(interictal_risks: Risks, most_false_alarms_per_hour: float) -> float:
    """Each interictal clip above the threshold is taken as one false alarm in ten minutes."""
    allowed = min(_MAX_TIME_FALSELY_WARNED, _SHARE_OF_LIMIT * most_false_alarms_per_hour * _CLIP_HOURS)
    return float(np.clip(np.quantile(interictal_risks, 1 - allowed), 0.5, _CANDIDATES[-1]))
