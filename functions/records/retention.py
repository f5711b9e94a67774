"""Retention of the detector's features: old ones are deleted, except around seizures and false alarms."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.table import StaleError
from functions.records.objects import delete_objects
from functions.store.days import DAY_S, Day, day_name
from functions.store.diary import DiaryEntry, all_entries
from functions.store.features import DETECTION_KEPT_S, StoredBatch, list_objects
from functions.store.records import DETECTION_FEATURES
from preictal.job import LEAD_IN_S

_RECHECK_S = 90 * DAY_S


def prune_day(cloud: Cloud, day: Day, now_s: float) -> None:
    """Delete one day's expired detector features if that is due, keeping those near diary entries.

    Age counts from when an object was written, so that imported recordings are kept as long as live ones.
    """
    if day.prune_s is None or now_s < day.prune_s:
        return
    stored = list(list_objects(cloud, f"{DETECTION_FEATURES}/{day.patient}/{day_name(day.number)}/"))
    expires_s = max((batch.written_s for batch in stored), default=0) + DETECTION_KEPT_S
    if now_s < expires_s:
        day.prune_s = expires_s
    else:
        kept = {batch.key for batch in batches_near_entries(stored, all_entries(cloud.table, day.patient))}
        delete_objects(cloud, [{"Key": batch.key} for batch in stored if batch.key not in kept])
        day.prune_s = now_s + _RECHECK_S if kept else None  # its diary entry may be removed later
    with suppress(StaleError):  # the day stays due, so a later run repeats this
        cloud.table.save(day)


def batches_near_entries(stored: Iterable[StoredBatch], entries: Sequence[DiaryEntry]) -> list[StoredBatch]:
    """Return the batches within `LEAD_IN_S` of a seizure or of a detector's false alarm."""
    spans = [
        ((entry.earliest_s or entry.onset_s) - LEAD_IN_S, entry.onset_s + entry.duration_s + LEAD_IN_S)
        for entry in entries
        if entry.kind == "seizure" or entry.detected
    ]
    return [
        batch
        for batch in stored
        if any(batch.first_s <= end_s and start_s <= batch.last_s for start_s, end_s in spans)
    ]
