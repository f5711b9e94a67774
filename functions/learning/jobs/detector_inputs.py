"""What a detector's job reads, and when there is enough of it for a job."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.table import Table
from functions.learning.models.registry import read_bundle
from functions.records.retention import near_entries
from functions.store.days import DAY_S
from functions.store.detections import all_detections
from functions.store.detectors import find_detector
from functions.store.diary import DiaryEntry, confirmed_onsets_s, whole_diary
from functions.store.features import StoredBatch, list_batches
from functions.store.patients import PatientRecord
from functions.store.training import Training
from preictal import job as contract
from preictal.detection.gate import DetectorLimits
from preictal.errors import InputError
from preictal.features import DETECTION_SET
from preictal.job import DetectorLabels, DetectorRequest, JobRequest, Period

LIMITS = DetectorLimits()
RECENT_S = 28 * DAY_S
"""A week less than the features are kept, so that none is deleted while a job waits."""
OLDER_S, MAX_BYTES = 14 * DAY_S, 2**30
"""With `RECENT_S`, these bound a job's time. The bytes hold for the recent and the older objects each."""

_RETRY_S = 7 * DAY_S
# How far a seizure may lie from a time that a person gave: when unconfirmed, and when confirmed.
_REPORTED_SLACK_S, _CONFIRMED_SLACK_S = 600.0, 180.0
_UNKNOWN_LENGTH_S = 30.0


def limits_of(training: Training) -> DetectorLimits:
    return LIMITS.after(training.detector.failures)


def detector_features(cloud: Cloud, patient_id: str, now_s: float) -> list[StoredBatch]:
    """The newest recent objects, and those near seizures and false alarms, in time order."""
    stored = list_batches(cloud, patient_id, DETECTION_SET, until_s=now_s)
    newest, entries = stored[::-1], whole_diary(cloud.table, patient_id)
    recent = _first((one for one in newest if now_s - one.written_s < RECENT_S), RECENT_S)
    # Seizures go before false alarms, since they are the scarcer.
    near = [*near_entries(newest, [each for each in entries if each.trains]), *near_entries(newest, entries)]
    taken = set(recent)
    older = _first((one for one in dict.fromkeys(near) if one not in taken), OLDER_S)
    return sorted([*recent, *older], key=lambda one: (one.first_s, one.key))


def is_worth_a_detector_job(cloud: Cloud, patient: PatientRecord, training: Training, now_s: float) -> bool:
    """There must be enough recorded seizures, and either a change in them or a week of new features."""
    limits, state = limits_of(training), training.detector
    onsets_s = confirmed_onsets_s(cloud.table, patient.id)
    if not patient.consent.features or not _has_enough(onsets_s, limits, state.tested_until_s):
        return False
    stored = detector_features(cloud, patient.id, now_s)
    recorded_s = [at_s for at_s in onsets_s if any(one.first_s <= at_s <= one.last_s for one in stored)]
    if not _has_enough(recorded_s, limits, state.tested_until_s):
        return False
    if stored[-1].last_s - max(stored[0].first_s, state.tested_until_s) < limits.test_hours * 3600:
        return False
    has_new_features = any(one.written_s > state.tried_s for one in stored)
    return len(onsets_s) != state.seizures or (has_new_features and now_s - state.tried_s > _RETRY_S)


def detector_files(cloud: Cloud, patient: PatientRecord, training: Training) -> dict[str, bytes]:
    """The files of the job's own channel."""
    present = find_detector(cloud.table, patient.id, patient.detector)
    detector = DetectorRequest(
        limits=limits_of(training),
        present=patient.detector,
        tested_until_s=training.detector.tested_until_s,
        false_alarms_per_week=patient.false_alarms_per_week,
    )
    request = JobRequest(method=contract.DETECTOR_METHOD, zone=patient.zone, detector=detector)
    files = {contract.REQUEST: request.model_dump_json().encode()}
    if present:
        with suppress(InputError):  # the job reports it as one that it could not run
            files[contract.running_bundle(present.version)] = read_bundle(cloud, present)
    return files


def detector_labels(table: Table, patient_id: str) -> DetectorLabels:
    """Only confirmed seizures are seizures. Whatever nobody has decided on is unknown."""
    seizures, unknown, false_alarms, decided = [], [], [], set()
    for entry in whole_diary(table, patient_id):
        if entry.trains:
            end_s = entry.onset_s + (entry.duration_s or _UNKNOWN_LENGTH_S)
            seizures.append(Period(start_s=entry.onset_s, end_s=end_s))
            if not entry.duration_s or not (entry.detected or entry.source == "import"):
                unknown.append(_around(entry, _CONFIRMED_SLACK_S))
        elif entry.kind == "seizure":
            unknown.append(_around(entry, _CONFIRMED_SLACK_S if entry.detected else _REPORTED_SLACK_S))
        elif entry.detected:
            false_alarms.append(Period(start_s=entry.detected.onset_s, end_s=entry.detected.end_s))
            decided.add(entry.detected.id)
    # Also a confirmed one: a clinician may have given it a shorter span than the EEG showed.
    unknown += [
        Period(start_s=record.span_s[0], end_s=record.span_s[1])
        for record in all_detections(table, patient_id)
        if record.verdict != "dismissed" and record.id not in decided
    ]
    return DetectorLabels(seizures=seizures, suspected=unknown, false_alarms=false_alarms)


def _around(entry: DiaryEntry, slack_s: float) -> Period:
    return Period(
        start_s=max(0, (entry.earliest_s or entry.onset_s) - slack_s),
        end_s=entry.onset_s + entry.duration_s + slack_s,
    )


def _has_enough(onsets_s: Sequence[float], limits: DetectorLimits, tested_until_s: float) -> bool:
    untested = sum(at_s >= tested_until_s for at_s in onsets_s)
    needed = limits.training_seizures + limits.test_seizures
    return len(onsets_s) >= needed and untested >= limits.test_seizures


def _first(stored: Iterable[StoredBatch], limit_s: float) -> list[StoredBatch]:
    """As many as fit within a length of signal and `MAX_BYTES`."""
    chosen, size_bytes, length_s = [], 0, 0.0
    for one in stored:
        size_bytes, length_s = size_bytes + one.size_bytes, length_s + one.last_s - one.first_s
        if size_bytes > MAX_BYTES or length_s > limit_s:
            break
        chosen.append(one)
    return chosen
