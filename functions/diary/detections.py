"""Record a detection in the review list and, if it alarmed, in the diary. A duplicate changes nothing."""

from functions.aws.cloud import Cloud
from functions.aws.table import Item, Table, retry_on_conflict
from functions.aws.telemetry import logger
from functions.clips.requests import expect_clip
from functions.diary.edit import DiaryEdit, detection_entry_id
from functions.store.detections import (
    DetectionRecord,
    DetectionVerdict,
    ReviewLimits,
    detection_key,
    duration_of,
    is_prolonged,
    load_review_limits,
)
from functions.store.diary import DetectionSummary, DiaryEntry
from functions.store.notifications import GivenOutcome
from functions.store.patients import PatientRecord


def record_detection(
    cloud: Cloud, patient: PatientRecord, report: DetectionRecord, answer: GivenOutcome | None, now_s: float
) -> DetectionRecord | None:
    """Store a detection and return its record, or None if the review list's rate limit left it out."""

    def attempt() -> DetectionRecord | None:
        edit = DiaryEdit(cloud, patient.id, now_s) if report.alarmed else None
        record, changed = _updated_record(cloud.table, patient, report, answer is not None, now_s)
        if edit and record:
            _update_entry(edit.add(_entry_for(record)), record, answer)
            edit.save(*changed)
        else:
            cloud.table.save(*changed)
        return record

    return retry_on_conflict(attempt)


def decide_detection(
    edit: DiaryEdit, record: DetectionRecord, verdict: DetectionVerdict, clinician_id: str
) -> DiaryEntry | None:
    """Apply a clinician's verdict, and return the detection's confirmed diary entry.

    Return None for a dismissed brief event, which stays out of the diary.
    """
    record.verdict = verdict
    if verdict == "dismissed" and not record.sustained and detection_entry_id(record.id) not in edit.entries:
        return None
    entry = edit.add(_entry_for(record))
    entry.kind = "seizure" if verdict == "seizure" else "false-alarm"
    entry.removed, entry.confirmed_by = False, None
    if verdict == "seizure":
        edit.merge(entry)  # before it is confirmed, since two confirmed seizures are never merged
    entry.confirmed_by = entry.confirmed_by or clinician_id
    return entry


def _entry_for(record: DetectionRecord) -> DiaryEntry:
    """Return a new, unconfirmed entry at the onset that the EEG showed."""
    detected = _summarize(record)
    return DiaryEntry(
        patient=record.patient,
        id=detection_entry_id(record.id),
        onset_s=detected.onset_s,
        duration_s=detected.duration_s,
        source="detection",
        alert=record.id if record.alarmed else None,
        reported_by=record.device,
        reported_s=record.received_s,
        detected=detected,
    )


def _updated_record(
    table: Table, patient: PatientRecord, report: DetectionRecord, answered: bool, now_s: float
) -> tuple[DetectionRecord | None, list[Item]]:
    """Return the record updated from this report, or None if it is rate limited, and the items to save."""
    stored = table.get(DetectionRecord, detection_key(patient.id, report.id))
    record = (stored or report).model_copy()
    if report.detection.revision > record.detection.revision:
        record.detection, record.received_s = report.detection, report.received_s
    record.alarmed = record.alarmed or report.alarmed
    changed: list[Item] = []
    needs_clip = record.sustained
    if stored is None:
        limits = load_review_limits(table, patient.id)
        changed.append(limits)
        if not (_spend_token(limits, record, now_s) or answered):
            logger.warning("A detection was left out of the review list", patient=patient.id)
            limits.unlisted_s = now_s
            return None, changed
        if not record.sustained and now_s >= limits.brief_clips.ready_s:
            limits.brief_clips.spend(now_s)
            needs_clip = True
    if needs_clip and record.detection.ending and record.clip == "none" and record.device == patient.device:
        expect_clip(record, patient)
    return record, changed if record == stored else [*changed, record]


def _spend_token(limits: ReviewLimits, record: DetectionRecord, now_s: float) -> bool:
    bucket = limits.sustained if record.sustained else limits.brief
    if now_s < bucket.ready_s:
        return False
    bucket.spend(now_s)
    return True


def _update_entry(entry: DiaryEntry, record: DetectionRecord, answer: GivenOutcome | None) -> None:
    """Update an entry from the EEG and the latest answer, but keep whatever a clinician has decided."""
    if entry.removed or entry.detected is None:
        return
    before, after = entry.detected, _summarize(record)
    if entry.onset_s == before.onset_s:
        if entry.duration_s == before.duration_s:
            entry.duration_s = after.duration_s
        elif entry.confirmed_by is None and not before.end_known:  # a caregiver gave a longer duration
            entry.duration_s = (
                after.duration_s if after.end_known else max(entry.duration_s, after.duration_s)
            )
        if entry.confirmed_by is None:
            entry.onset_s = after.onset_s
    entry.detected, entry.alert = after, record.id
    if answer and entry.confirmed_by is None and answer.at_s > (entry.answered_s or 0):
        entry.kind, entry.answered_s, entry.reported_by = answer.outcome, answer.at_s, answer.by
    elif not answer and entry.confirmed_by is None and entry.answered_s and is_prolonged(record.detection):
        # The alert withdrew a "false alarm" answer that was given before the seizure became prolonged.
        entry.kind, entry.answered_s, entry.reported_by = "seizure", None, record.device


def _summarize(record: DetectionRecord) -> DetectionSummary:
    detection = record.detection
    return DetectionSummary(
        id=record.id,
        onset_s=detection.onset_s,
        duration_s=duration_of(detection),
        end_known=detection.ending == "ended",
        score=detection.score,
        detector=detection.detector_version,
        sustained=record.sustained,
    )
