"""The inputs of a job that trains a patient's own detector, and the rule for when such a job is due."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.table import Table
from functions.learning.models.registry import read_bundle
from functions.records.retention import batches_near_entries
from functions.store.days import DAY_S
from functions.store.detections import all_detections
from functions.store.detectors import find_detector
from functions.store.diary import DiaryEntry, all_entries, confirmed_onsets_s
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
"""A job reads features written within this time, and at most this length of them.

It is a week shorter than features are kept, so that none is deleted while the job waits.
"""
OLDER_S, MAX_BYTES = 14 * DAY_S, 2**30
"""Limits that bound a job's run time, together with `RECENT_S`.

`OLDER_S` is the length of older signal that a job also reads. `MAX_BYTES` applies separately to the recent
batches and to the older ones.
"""

_RETRY_S = 7 * DAY_S
# How far a seizure may lie from the time in its diary entry: if only reported, and if confirmed or detected.
_REPORTED_SLACK_S, _CONFIRMED_SLACK_S = 600.0, 180.0
_UNKNOWN_LENGTH_S = 30.0


def detector_limits(training: Training) -> DetectorLimits:
    """Return the gate's limits for the next detector, which get stricter after consecutive failures."""
    return LIMITS.after(training.detector.failures)


def detector_features(cloud: Cloud, patient_id: str, now_s: float) -> list[StoredBatch]:
    """Return the batches that a detector job reads, in time order.

    They are the newest of the recent batches, and other batches near seizures and false alarms.
    """
    stored = list_batches(cloud, patient_id, DETECTION_SET, until_s=now_s)
    newest, entries = stored[::-1], all_entries(cloud.table, patient_id)
    recent = _first_within_limits((batch for batch in newest if now_s - batch.written_s < RECENT_S), RECENT_S)
    # Seizures are scarcer than false alarms, so they come first in case the limit cuts the list.
    near = [
        *batches_near_entries(newest, [entry for entry in entries if entry.trains]),
        *batches_near_entries(newest, entries),
    ]
    chosen = set(recent)
    older = _first_within_limits((batch for batch in dict.fromkeys(near) if batch not in chosen), OLDER_S)
    return sorted([*recent, *older], key=lambda batch: (batch.first_s, batch.key))


def is_detector_job_due(cloud: Cloud, patient: PatientRecord, training: Training, now_s: float) -> bool:
    """Decide whether the schedule should request a detector job.

    It needs enough confirmed seizures that have stored features, and enough untested signal. Also, either the
    number of seizures has changed since the last attempt, or that attempt is a week old and there are new
    features.
    """
    limits, state = detector_limits(training), training.detector
    onsets_s = confirmed_onsets_s(cloud.table, patient.id)
    if not patient.consent.features or not _has_enough_seizures(onsets_s, limits, state.tested_until_s):
        return False
    stored = detector_features(cloud, patient.id, now_s)
    recorded_s = [at_s for at_s in onsets_s if any(batch.first_s <= at_s <= batch.last_s for batch in stored)]
    if not _has_enough_seizures(recorded_s, limits, state.tested_until_s):
        return False
    if stored[-1].last_s - max(stored[0].first_s, state.tested_until_s) < limits.test_hours * 3600:
        return False
    has_new_features = any(batch.written_s > state.tried_s for batch in stored)
    return len(onsets_s) != state.seizures or (has_new_features and now_s - state.tried_s > _RETRY_S)


def detector_files(cloud: Cloud, patient: PatientRecord, training: Training) -> dict[str, bytes]:
    """Return the files of the `job` channel by name: the request, and the detector in use if there is one."""
    present = find_detector(cloud.table, patient.id, patient.detector)
    detector = DetectorRequest(
        limits=detector_limits(training),
        present=patient.detector,
        tested_until_s=training.detector.tested_until_s,
        false_alarms_per_week=patient.false_alarms_per_week,
    )
    request = JobRequest(method=contract.DETECTOR_METHOD, zone=patient.zone, detector=detector)
    files = {contract.REQUEST: request.model_dump_json().encode()}
    if present:
        with suppress(InputError):  # without the file, the job reports that it could not run this detector
            files[contract.running_bundle(present.version)] = read_bundle(cloud, present)
    return files


def detector_labels(table: Table, patient_id: str) -> DetectorLabels:
    """Return the labels for a detector job.

    Only confirmed seizures count as seizures. Events that nobody has decided on are `suspected`, and so is
    the time around a seizure whose exact start or end is not known.
    """
    seizures, unknown, false_alarms, decided = [], [], [], set()
    for entry in all_entries(table, patient_id):
        if entry.trains:
            end_s = entry.onset_s + (entry.duration_s or _UNKNOWN_LENGTH_S)
            seizures.append(Period(start_s=entry.onset_s, end_s=end_s))
            if not entry.duration_s or not (entry.detected or entry.source == "import"):
                unknown.append(_period_around(entry, _CONFIRMED_SLACK_S))
        elif entry.kind == "seizure":
            unknown.append(_period_around(entry, _CONFIRMED_SLACK_S if entry.detected else _REPORTED_SLACK_S))
        elif entry.detected:
            false_alarms.append(Period(start_s=entry.detected.onset_s, end_s=entry.detected.end_s))
            decided.add(entry.detected.id)
    # Confirmed detections count too, since a clinician may have entered a shorter span than the EEG showed.
    unknown += [
        Period(start_s=record.span_s[0], end_s=record.span_s[1])
        for record in all_detections(table, patient_id)
        if record.verdict != "dismissed" and record.id not in decided
    ]
    return DetectorLabels(seizures=seizures, suspected=unknown, false_alarms=false_alarms)


def _period_around(entry: DiaryEntry, slack_s: float) -> Period:
    return Period(
        start_s=max(0, (entry.earliest_s or entry.onset_s) - slack_s),
        end_s=entry.onset_s + entry.duration_s + slack_s,
    )


def _has_enough_seizures(onsets_s: Sequence[float], limits: DetectorLimits, tested_until_s: float) -> bool:
    untested = sum(at_s >= tested_until_s for at_s in onsets_s)
    needed = limits.training_seizures + limits.test_seizures
    return len(onsets_s) >= needed and untested >= limits.test_seizures


def _first_within_limits(stored: Iterable[StoredBatch], limit_s: float) -> list[StoredBatch]:
    """Return the leading batches that fit within `limit_s` seconds of signal and `MAX_BYTES`."""
    chosen, size_bytes, length_s = [], 0, 0.0
    for batch in stored:
        size_bytes, length_s = size_bytes + batch.size_bytes, length_s + batch.last_s - batch.first_s
        if size_bytes > MAX_BYTES or length_s > limit_s:
            break
        chosen.append(batch)
    return chosen
