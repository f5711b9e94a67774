"""Delete the detector's old features, except those around the diary's seizures and false alarms."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.table import StaleError
from functions.records.objects import delete_objects
from functions.store.days import DAY_S, Day, day_name
from functions.store.diary import DiaryEntry, whole_diary
from functions.store.features import DETECTION_KEPT_S, StoredBatch, list_objects
from functions.store.records import DETECTION_FEATURES
from preictal.job import LEAD_IN_S

_RECHECK_S = 90 * DAY_S


def prune_day(cloud: Cloud, day: Day, now_s: float) -> None:
    """Age counts from when an object was written, so that imported recordings are kept as long."""
    if day.prune_s is None or now_s < day.prune_s:
        return
    stored = list(list_objects(cloud, f"{DETECTION_FEATURES}/{day.patient}/{day_name(day.number)}/"))
    expires_s = max((one.written_s for one in stored), default=0) + DETECTION_KEPT_S
    if now_s < expires_s:
        day.prune_s = expires_s
    else:
        kept = {one.key for one in near_entries(stored, whole_diary(cloud.table, day.patient))}
        delete_objects(cloud, [{"Key": one.key} for one in stored if one.key not in kept])
        day.prune_s = now_s + _RECHECK_S if kept else None  # an entry may yet be removed
    with suppress(StaleError):  # the day stays due
        cloud.table.save(day)


def near_entries(stored: Iterable[StoredBatch], entries: Sequence[DiaryEntry]) -> list[StoredBatch]:
    """The objects that hold a seizure or a detector's false alarm, or the background just before one."""
    spans = [
        ((entry.earliest_s or entry.onset_s) - LEAD_IN_S, entry.onset_s + entry.duration_s + LEAD_IN_S)
        for entry in entries
        if entry.kind == "seizure" or entry.detected
    ]
    return [
        one
        for one in stored
        if any(one.first_s <= end_s and start_s <= one.last_s for start_s, end_s in spans)
    ]
