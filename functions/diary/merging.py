"""Merge a person's entry with the detector's entry for the same seizure, whichever came first."""

from collections.abc import Collection

from functions.store.diary import DetectionSummary, DiaryEntry

TOLERANCE_S = 120
"""How far outside a detection's period the onset that a person logged may lie, for the same seizure."""
LOGGED_AFTER_S = 600
"""The tolerance after the period for an unconfirmed entry. People log "just now" once the patient is safe."""

_MAX_NOTE_LENGTH = 1000


def merge_entries(entries: Collection[DiaryEntry]) -> None:
    """Merge matching entries in place. The detector's entry stays, and takes the other's note.

    An earlier merge is undone if the detector's entry has since become a false alarm.
    """
    detections = {entry.id: entry for entry in entries if entry.detected and not entry.removed}
    for entry in entries:
        if (target := detections.get(entry.merged_into or "")) and target.kind != "seizure":
            entry.removed, entry.merged_into, entry.confirmed_by, entry.note = False, None, None, target.note
    logged = {entry.merged_into for entry in entries if entry.earliest_s is None}
    for entry in sorted(filter(_can_merge, entries), key=lambda entry: entry.onset_s):
        matches = [
            (gap_s(entry, target.detected), target.id)
            for target in detections.values()
            if target.detected
            and is_same_seizure(entry, target.detected, strict=target.id in logged)
            and _can_merge_into(target, entry)
        ]
        if matches:
            _merge(entry, detections[min(matches)[1]])
            if entry.earliest_s is None:
                logged.add(entry.merged_into)


def gap_s(entry: DiaryEntry, detected: DetectionSummary) -> float:
    """Return the time between an entry's onset, or its period, and the detection. It is 0 if they overlap."""
    return max(0, detected.onset_s - entry.onset_s, (entry.earliest_s or entry.onset_s) - detected.end_s)


def is_same_seizure(entry: DiaryEntry, detected: DetectionSummary, *, strict: bool = False) -> bool:
    """Return whether an entry is close enough to a detection. With `strict`, allow no late logging."""
    logged_late = entry.confirmed_by is None and entry.earliest_s is None and entry.onset_s > detected.end_s
    return gap_s(entry, detected) <= (LOGGED_AFTER_S if logged_late and not strict else TOLERANCE_S)


def _can_merge(entry: DiaryEntry) -> bool:
    follows_a_label = entry.source == "review" and entry.confirmed_by is None
    return entry.kind == "seizure" and not (entry.removed or entry.detected or follows_a_label)


def _can_merge_into(target: DiaryEntry, entry: DiaryEntry) -> bool:
    """Return whether `entry` may be merged into the detector's entry `target`.

    Only a confirmed seizure overrules a false alarm, and two confirmed seizures are never merged.
    """
    if len(_joined_notes(target, entry)) > _MAX_NOTE_LENGTH:
        return False
    return not target.trains if entry.trains else target.kind == "seizure"


def _merge(entry: DiaryEntry, target: DiaryEntry) -> None:
    if entry.trains:
        target.kind, target.confirmed_by, target.onset_s = "seizure", entry.confirmed_by, entry.onset_s
        target.duration_s = entry.duration_s or target.duration_s
    elif target.confirmed_by is None and target.detected and not target.detected.end_known:
        target.duration_s = max(target.duration_s, entry.duration_s)
    target.note = _joined_notes(target, entry)
    entry.removed, entry.merged_into, entry.note = True, target.id, ""


def _joined_notes(target: DiaryEntry, entry: DiaryEntry) -> str:
    return target.note if entry.note in target.note else f"{target.note}\n{entry.note}".strip()
