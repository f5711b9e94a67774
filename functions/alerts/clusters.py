"""Decide whether a seizure alarm belongs to a cluster."""

from collections.abc import Sequence

from functions.store.patients import StoredAnswer
from functions.store.seizure_log import LoggedAlarm

SECOND_WITHIN_S = 3600
THIRD_WITHIN_S = 86_400


def counted_onsets_s(alarms: Sequence[LoggedAlarm], answers: Sequence[StoredAnswer]) -> list[float]:
    """The onsets of the alarms that were not answered as false, in time order."""
    false_alarms = [answer for answer in answers if not answer.seizure]
    return sorted(
        alarm.onset_s
        for alarm in alarms
        if not any(answer.onset_s - 1 <= alarm.onset_s <= answer.end_s for answer in false_alarms)
    )


def cluster_size(onset_s: float, onsets_s: Sequence[float]) -> int:
    """The most alarms in any 24 hours that hold this one, or 0 if they are no cluster.

    A cluster is two alarms within an hour, or three within 24 hours. Alarms arrive in any order, so later
    ones count as earlier ones do.
    """

    def most_within(span_s: float) -> int:
        starts_s = [start_s for start_s in onsets_s if start_s <= onset_s <= start_s + span_s]
        counts = (sum(start_s <= each_s <= start_s + span_s for each_s in onsets_s) for start_s in starts_s)
        return max(counts, default=0)

    in_a_day = most_within(THIRD_WITHIN_S)
    return in_a_day if in_a_day >= 3 or most_within(SECOND_WITHIN_S) >= 2 else 0
