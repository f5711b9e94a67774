"""Choose the seizures and false alarms from which a device sets its detector's threshold."""

from collections.abc import Collection

from functions.diary.merging import is_same_seizure
from functions.store.diary import DetectionSummary, DiaryEntry
from functions.store.patients import StoredAnswer

MAX_FALSE_ALARMS = 20
FALSE_ALARMS_SPAN_S = 28 * 86_400
"""A device holds false alarms against four weeks of its budget, so older ones must not add to them."""
NEWEST_SEIZURES = 10
LOWEST_SCORES = 3
"""For each detector. These are the seizures that a higher threshold would miss first."""


def answers_of(entries: Collection[DiaryEntry]) -> tuple[StoredAnswer, ...]:
    """In time order. A seizure counts once it is confirmed, or a person has said that a detection was one."""
    witnessed = {entry.merged_into for entry in entries}
    kept = sorted((entry for entry in entries if not entry.removed), key=lambda entry: entry.onset_s)
    reported = [entry for entry in kept if entry.kind == "seizure"]
    seizures = [
        _seizure(entry)
        for entry in reported
        if entry.trains or (entry.detected and (entry.answered_s is not None or entry.id in witnessed))
    ]
    false_alarms = [
        _scored(entry.detected, seizure=False)
        for entry in kept
        if entry.kind == "false-alarm"
        and entry.detected
        and entry.detected.sustained
        and (entry.confirmed_by or not _is_disputed(entry.detected, reported))
    ]
    chosen = {*_most_useful(false_alarms), *seizures[-NEWEST_SEIZURES:], *_lowest_scoring(seizures)}
    return tuple(sorted(chosen, key=lambda answer: (answer.onset_s, answer.end_s, answer.seizure)))


def _seizure(entry: DiaryEntry) -> StoredAnswer:
    """If a clinician moved the onset away from the detection, its score is not this seizure's."""
    times = {"onset_s": round(entry.onset_s, 1), "end_s": round(entry.onset_s + entry.duration_s, 1)}
    if entry.detected and is_same_seizure(entry, entry.detected):
        return _scored(entry.detected, seizure=True).model_copy(update=times)
    return StoredAnswer(onset_s=times["onset_s"], end_s=times["end_s"], seizure=True)


def _scored(detected: DetectionSummary, *, seizure: bool) -> StoredAnswer:
    return StoredAnswer(
        onset_s=round(detected.onset_s, 1),
        end_s=round(detected.end_s, 1),
        seizure=seizure,
        score=detected.score,
        detector=detected.detector,
    )


def _is_disputed(detected: DetectionSummary, seizures: list[DiaryEntry]) -> bool:
    """Someone else logged a seizure at that time, so the threshold stays until a clinician decides."""
    return any(not entry.detected and is_same_seizure(entry, detected, strict=True) for entry in seizures)


def _most_useful(false_alarms: list[StoredAnswer]) -> list[StoredAnswer]:
    """The highest scores in the weeks up to the newest one, with its detector's ahead of any other's."""
    if not false_alarms:
        return []
    newest = false_alarms[-1]
    recent = [each for each in false_alarms if each.onset_s > newest.onset_s - FALSE_ALARMS_SPAN_S]
    recent.sort(key=lambda each: (each.detector == newest.detector, each.score or 0))
    return recent[-MAX_FALSE_ALARMS:]


def _lowest_scoring(seizures: list[StoredAnswer]) -> list[StoredAnswer]:
    """For the generic detector and the latest two of the patient's own, whose scores cannot be compared."""
    scored = sorted((each for each in seizures if each.score is not None), key=lambda each: each.score or 0)
    versions = sorted({answer.detector for answer in scored if answer.detector is not None})
    return [
        answer
        for detector in (None, *versions[-2:])
        for answer in [each for each in scored if each.detector == detector][:LOWEST_SCORES]
    ]
