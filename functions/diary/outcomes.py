"""Record in the diary whether a seizure followed a warning."""

from functions.aws.cloud import Cloud
from functions.aws.table import retry_on_conflict
from functions.diary.edit import DiaryEdit
from functions.store.diary import DiaryEntry, EntryKind


def record_outcome(
    cloud: Cloud,
    patient_id: str,
    alert_id: str,
    outcome: EntryKind,
    *,
    started_s: float,
    ends_s: float,
    answered_s: float,
    by: str,
) -> DiaryEntry:
    """Add or update the alert's one diary entry, and return it.

    The latest answer holds, until a clinician confirms or removes the entry.
    """
    new = DiaryEntry(
        patient=patient_id,
        id=f"alert-{alert_id}",
        kind=outcome,
        onset_s=min(max(answered_s, started_s), ends_s) if outcome == "seizure" else started_s,
        earliest_s=started_s if outcome == "seizure" else None,
        source="alert",
        alert=alert_id,
        reported_by=by,
        reported_s=answered_s,
    )

    def attempt() -> DiaryEntry:
        edit = DiaryEdit(cloud, patient_id, answered_s)
        entry = edit.add(new.model_copy())
        settled = entry.confirmed_by is not None or (entry.removed and entry.merged_into is None)
        if not settled and entry.kind != outcome and new.reported_s >= entry.reported_s:
            for name in (
                "kind",
                "onset_s",
                "earliest_s",
                "reported_by",
                "reported_s",
                "removed",
                "merged_into",
            ):
                setattr(entry, name, getattr(new, name))
        edit.save()
        return entry

    return retry_on_conflict(attempt)
