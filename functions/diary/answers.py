"""Choose the seizures and false alarms from which a device sets its detector's threshold."""

from collections.abc import Collection

from functions.diary.merging import is_same_seizure
from functions.store.diary import DetectionSummary, DiaryEntry
from functions.store.patients import StoredAnswer

MAX_FALSE_ALARMS = 20
FALSE_ALARMS_SPAN_S = 28 * 86_400
"""A device compares the false alarms with four weeks of its budget, so older ones must be left out."""
NEWEST_SEIZURES = 10
LOWEST_SCORES = 3
"""How many of each detector's lowest-scoring seizures to keep. A higher threshold would miss these first."""


def select_answers(entries: Collection[DiaryEntry]) -> tuple[StoredAnswer, ...]:
    """Return the seizures and false alarms to send to the device, in time order.

    A seizure counts once it is confirmed, or once a person has said that a detection was a seizure.
    """
    witnessed = {entry.merged_into for entry in entries}
    current = sorted((entry for entry in entries if not entry.removed), key=lambda entry: entry.onset_s)
    reported = [entry for entry in current if entry.kind == "seizure"]
    seizures = [
        _seizure_answer(entry)
        for entry in reported
        if entry.trains or (entry.detected and (entry.answered_s is not None or entry.id in witnessed))
    ]
    false_alarms = [
        _scored_answer(entry.detected, seizure=False)
        for entry in current
        if entry.kind == "false-alarm"
        and entry.detected
        and entry.detected.sustained
        and (entry.confirmed_by or not _is_disputed(entry.detected, reported))
    ]
    chosen = {*_select_false_alarms(false_alarms), *seizures[-NEWEST_SEIZURES:], *_lowest_scoring(seizures)}
    return tuple(sorted(chosen, key=lambda answer: (answer.onset_s, answer.end_s, answer.seizure)))


def _seizure_answer(entry: DiaryEntry) -> StoredAnswer:
    """Return a seizure's answer. It has no score if a clinician moved the onset away from the detection."""
    times = {"onset_s": round(entry.onset_s, 1), "end_s": round(entry.onset_s + entry.duration_s, 1)}
    if entry.detected and is_same_seizure(entry, entry.detected):
        return _scored_answer(entry.detected, seizure=True).model_copy(update=times)
    return StoredAnswer(onset_s=times["onset_s"], end_s=times["end_s"], seizure=True)


def _scored_answer(detected: DetectionSummary, *, seizure: bool) -> StoredAnswer:
    return StoredAnswer(
        onset_s=round(detected.onset_s, 1),
        end_s=round(detected.end_s, 1),
        seizure=seizure,
        score=detected.score,
        detector=detected.detector,
    )


def _is_disputed(detected: DetectionSummary, seizures: list[DiaryEntry]) -> bool:
    """Return whether someone logged a seizure at the time of a detection that was answered as false.

    Such a false alarm must not raise the threshold until a clinician confirms it.
    """
    return any(not entry.detected and is_same_seizure(entry, detected, strict=True) for entry in seizures)


def _select_false_alarms(false_alarms: list[StoredAnswer]) -> list[StoredAnswer]:
    """Return the highest-scoring false alarms of the four weeks up to the newest one.

    Those from the same detector as the newest are preferred to any others.
    """
    if not false_alarms:
        return []
    newest = false_alarms[-1]
    recent = [each for each in false_alarms if each.onset_s > newest.onset_s - FALSE_ALARMS_SPAN_S]
    recent.sort(key=lambda each: (each.detector == newest.detector, each.score or 0))
    return recent[-MAX_FALSE_ALARMS:]


def _lowest_scoring(seizures: list[StoredAnswer]) -> list[StoredAnswer]:
    """Return the lowest-scoring seizures of the generic detector and of the patient's latest two.

    Each detector is ranked separately, because scores from different detectors cannot be compared.
    """
    scored = sorted((each for each in seizures if each.score is not None), key=lambda each: each.score or 0)
    versions = sorted({answer.detector for answer in scored if answer.detector is not None})
    return [
        answer
        for detector in (None, *versions[-2:])
        for answer in [each for each in scored if each.detector == detector][:LOWEST_SCORES]
    ]
