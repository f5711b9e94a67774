"""One change to a diary, saved in one transaction with everything that is derived from it."""

from collections.abc import Sequence

from functions.aws.cloud import Cloud
from functions.aws.table import Item
from functions.diary.answers import select_answers
from functions.diary.merging import merge_entries
from functions.iot.downlink import sync_shadow
from functions.store.detections import DetectionRecord, DetectionVerdict, detection_key
from functions.store.diary import DiaryEntry, all_entries
from functions.store.patients import load_patient
from functions.store.training import load_training


class DiaryEdit:
    """A patient's whole diary, loaded for one change. Change `entries` in place, then call `save`.

    Use it inside `retry_on_conflict`. The patient's training item is read first and written with every
    change. It acts as a lock, so that two concurrent edits cannot both add the same seizure.
    """

    def __init__(self, cloud: Cloud, patient_id: str, now_s: float) -> None:
        self._cloud, self._now_s = cloud, now_s
        self.training = load_training(cloud.table, patient_id, now_s)
        self.patient = load_patient(cloud.table, patient_id)
        self.entries = {entry.id: entry for entry in all_entries(cloud.table, patient_id, with_removed=True)}
        self._stored = {entry.id: entry.model_copy() for entry in self.entries.values()}

    def add(self, entry: DiaryEntry) -> DiaryEntry:
        """Add an entry unless one with its id exists, and return the one that the diary holds."""
        return self.entries.setdefault(entry.id, entry)

    def find(self, entry_id: str) -> DiaryEntry | None:
        """Return the entry, or the one that it was merged into. Return None if it is missing or removed."""
        entry = self.entries.get(entry_id)
        if entry and entry.merged_into:
            entry = self.entries.get(entry.merged_into)
        return None if entry is None or entry.removed else entry

    def merge(self, entry: DiaryEntry) -> DiaryEntry:
        """Merge entries that describe the same seizure, and return the one that now represents `entry`."""
        merge_entries(self.entries.values())
        return self.find(entry.id) or entry

    def save(self, *others: Item) -> None:
        """Save the changed entries and `others` in one transaction.

        Also request training if the confirmed seizures changed, and update the answers in the device's
        shadow. The caller starts the requested job with `functions.learning.jobs.tasks.send_start_task`.
        """
        merge_entries(self.entries.values())
        changed = [entry for entry in self.entries.values() if entry != self._stored.get(entry.id)]
        self._request_training_if_needed()
        items = [*changed, *self._update_verdicts(changed, others), *others]
        answers = select_answers(self.entries.values())
        if new_answers := answers != self.patient.detection_answers:
            self.patient.detection_answers = answers
            items.append(self.patient)
        if items:
            self._cloud.table.save(*items, self.training)
        if new_answers:
            sync_shadow(self._cloud, self.patient.device)

    def _request_training_if_needed(self) -> None:
        before, after = (
            {(entry.onset_s, entry.duration_s) for entry in entries.values() if entry.trains}
            for entries in (self._stored, self.entries)
        )
        if before != after:
            self.training.request_job("diary" if before - after else "seizure", self._now_s)

    def _update_verdicts(self, changed: list[DiaryEntry], others: Sequence[Item]) -> list[DetectionRecord]:
        """Make each detection's verdict match its entry. Return the changed records not in `others`."""
        given = {item.id for item in others if isinstance(item, DetectionRecord)}
        records = []
        for entry in changed:
            if entry.detected and entry.detected.id not in given:
                record = self._cloud.table.get(
                    DetectionRecord, detection_key(entry.patient, entry.detected.id)
                )
                if record and record.verdict != _verdict_of(entry):
                    record.verdict = _verdict_of(entry)
                    records.append(record)
        for item in others:
            if isinstance(item, DetectionRecord) and (own := self.entries.get(detection_entry_id(item.id))):
                item.verdict = _verdict_of(own)
        return records


def detection_entry_id(detection_id: str) -> str:
    return f"detection-{detection_id}"


def _verdict_of(entry: DiaryEntry) -> DetectionVerdict | None:
    if entry.trains:
        return "seizure"
    return "dismissed" if entry.removed or entry.confirmed_by else None
