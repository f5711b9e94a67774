"""Admission of training jobs: when a requested job is created.

A patient has one job at a time, the fleet has a limited number of slots, and a job waits for its features.
"""

import secrets
from collections.abc import Sequence
from datetime import UTC, datetime

from functions.aws.cloud import Cloud
from functions.aws.table import retry_on_conflict
from functions.learning.jobs.detector_inputs import detector_features
from functions.learning.jobs.inputs import choose_donors, predictor_features, predictor_labels
from functions.learning.jobs.tasks import send_start_task
from functions.store.features import StoredBatch
from functions.store.patients import PatientRecord, find_patient
from functions.store.status import DeviceStatus, find_status
from functions.store.training import Job, Slot, Training, load_slots, load_training
from preictal.job import DETECTOR_METHOD, JobLabels

FEATURES_TIMEOUT_S = 1800
"""How long a requested job waits for features that the device has yet to upload."""
FEATURES_TIMEOUT_WHEN_ASKED_S = 60
"""The same, when a person asked for the job and may be waiting for it."""

_USUAL_BACKLOG = 10
_JUST_WRITTEN_S = 30
_LATE_S = 3600
_WINDOW_SLACK_S = 120


def create_job_if_due(cloud: Cloud, patient_id: str, now_s: float) -> Slot | None:
    """Create the patient's requested job and give it a slot. Return None if no job can start yet."""
    return retry_on_conflict(lambda: _try_to_create_job(cloud, patient_id, now_s))


def has_free_slot(cloud: Cloud) -> bool:
    """Return whether the fleet's limit on concurrent jobs allows another one."""
    return len(load_slots(cloud.table).taken) < cloud.settings.training_limit


def _should_wait_for_features(
    training: Training,
    status: DeviceStatus | None,
    stored: Sequence[StoredBatch],
    labels: JobLabels,
    now_s: float,
) -> bool:
    """Decide whether to delay the job because the device is likely to upload more features soon.

    A seizure is often in the diary before the device has uploaded the hour that led to it.
    """
    asked = training.is_asked
    if status is None or status.report is None:
        return False
    if now_s - training.wanted_s >= (FEATURES_TIMEOUT_WHEN_ASKED_S if asked else FEATURES_TIMEOUT_S):
        return False
    newest_s = max((batch.last_s for batch in stored), default=0)
    seizure_not_covered = any(seizure.start_s > newest_s + _WINDOW_SLACK_S for seizure in labels.seizures)
    has_backlog = now_s < status.expected_s and status.report.backlog > _USUAL_BACKLOG
    catching_up = any(
        now_s - batch.written_s < _JUST_WRITTEN_S and batch.written_s - batch.last_s > _LATE_S
        for batch in stored
    )
    return seizure_not_covered or has_backlog or (catching_up and not asked)


def _try_to_create_job(cloud: Cloud, patient_id: str, now_s: float) -> Slot | None:
    table = cloud.table
    patient, training = find_patient(table, patient_id), load_training(table, patient_id, now_s)
    if patient is None or not training.wanted or training.running is not None:
        return None
    if not patient.consent.features:
        training.wanted = []
        table.save(training)
        return None
    slots = load_slots(table)
    if len(slots.taken) >= cloud.settings.training_limit:
        return None
    if now_s < training.start_s:
        send_start_task(cloud, training)
        return None
    for_detector = training.next_kind == "detector"
    stored = (
        detector_features(cloud, patient_id, now_s) if for_detector else predictor_features(cloud, patient_id)
    )
    labels = predictor_labels(table, patient_id)
    status = find_status(table, patient.device) if patient.device else None
    if _should_wait_for_features(training, status, stored, labels, now_s):
        training.start_s = now_s + (2 if training.is_asked else 60)
        table.save(training)
        send_start_task(cloud, training)
        return None
    job = _new_job(
        cloud, patient, training, [] if for_detector else choose_donors(cloud, patient, stored), now_s
    )
    training.wanted = [reason for reason in training.wanted if reason not in job.reasons]
    training.jobs = training.running = job.number
    if for_detector:
        attempt = training.detector
        attempt.job, attempt.tried_s, attempt.seizures = job.number, now_s, len(labels.seizures)
    else:
        training.new_labels = 0
    slot = Slot(patient=patient_id, number=job.number, name=job.name)
    slots.taken.append(slot)
    table.save(job, training, slots)
    return slot


def _new_job(
    cloud: Cloud, patient: PatientRecord, training: Training, donors: list[str], now_s: float
) -> Job:
    # SageMaker keeps a job's name for ever, so the name is random and does not identify the patient.
    stamp = f"{datetime.fromtimestamp(now_s, UTC):%Y%m%d-%H%M%S}"
    name = f"{cloud.settings.namespace}-{stamp}-{secrets.token_hex(6)}"
    return Job(
        patient=patient.id,
        number=training.jobs + 1,
        name=name,
        backend=cloud.settings.training_backend,
        kind=training.next_kind,
        reasons=training.next_reasons,
        method=DETECTOR_METHOD if training.next_kind == "detector" else patient.method,
        started_s=now_s,
        donors=donors,
    )
