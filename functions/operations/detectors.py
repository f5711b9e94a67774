"""Operations on a patient's own detectors: training them, reading their figures, and choosing one for use."""

import time

from functions.access import STAFF, Actor
from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.table import Page, Table, retry_on_conflict
from functions.errors import ConflictError
from functions.iot.downlink import sync_shadow
from functions.learning.jobs.detector_inputs import detector_limits
from functions.learning.jobs.tasks import request_job
from functions.learning.models.detector_eligibility import gate_failures
from functions.learning.models.detector_views import DetectorTrainingView, DetectorView, detector_view
from functions.learning.models.promotion import describe_active_detector
from functions.learning.models.views import JobView
from functions.operations.models import Listing
from functions.store.audit import AuditEntry, audit_entry
from functions.store.detectors import find_detector, load_detector, newest_detectors
from functions.store.diary import confirmed_onsets_s
from functions.store.notifications import Bulletin
from functions.store.patients import PatientRecord, load_patient
from functions.store.training import DETECTOR_REASONS, Job, Training, job_key, load_training

_NEWEST_SHOWN = 10


def list_detectors(cloud: Cloud, actor: Actor, patient_id: str, request: Listing) -> Page[DetectorView]:
    """List the detectors that were trained on the patient's own EEG, newest first."""
    actor.require(STAFF, patient_id)
    table = cloud.table
    active = find_detector(table, patient_id, load_patient(table, patient_id).detector)
    page = newest_detectors(table, patient_id, request.limit, request.cursor)
    onsets_s = confirmed_onsets_s(table, patient_id)
    return Page([detector_view(record, active, onsets_s) for record in page.items], page.cursor)


def show_detector(cloud: Cloud, actor: Actor, patient_id: str, version: int) -> DetectorView:
    """Return one detector, with its trial and any reasons why it fails the gate."""
    actor.require(STAFF, patient_id)
    table = cloud.table
    active = find_detector(table, patient_id, load_patient(table, patient_id).detector)
    record = load_detector(table, patient_id, version)
    return detector_view(record, active, confirmed_onsets_s(table, patient_id))


def show_detector_training(cloud: Cloud, actor: Actor, patient_id: str) -> DetectorTrainingView:
    """Return the detector in use, the newest detectors and the state of their training."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    return _training_view(cloud.table, patient, load_training(cloud.table, patient_id, time.time()))


def request_detector_training(cloud: Cloud, actor: Actor, patient_id: str) -> DetectorTrainingView:
    """Request a job that trains a detector. It starts after any running or requested predictor job."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    training = request_job(cloud, patient, "detector-asked", audit_entry(actor, "detector.train", patient_id))
    return _training_view(cloud.table, patient, training)


def promote_detector(cloud: Cloud, actor: Actor, patient_id: str, version: int) -> DetectorView:
    """Put a detector into use. It must pass the gate, which cannot be overridden.

    This also resumes automatic promotion after a rollback.
    """
    actor.require(STAFF, patient_id)
    table = cloud.table

    def attempt() -> DetectorView:
        patient, now_s = load_patient(table, patient_id), time.time()
        record, onsets_s = load_detector(table, patient_id, version), confirmed_onsets_s(table, patient_id)
        if version == patient.detector:
            sync_shadow(cloud, patient.device)
            return detector_view(record, record, onsets_s)
        if failures := gate_failures(record, find_detector(table, patient_id, patient.detector), onsets_s):
            raise ConflictError(f"Detector {version} does not pass the gate. {' '.join(failures)}")
        training = load_training(table, patient_id, now_s)
        patient.detector, record.activated_s, training.detector.held = version, now_s, False
        entry = audit_entry(actor, "detector.promote", patient_id, version=version)
        table.save(patient, record, training, entry)
        _publish_active_detector(cloud, patient, entry)
        return detector_view(record, record, onsets_s)

    return retry_on_conflict(attempt)


def roll_back_detector(cloud: Cloud, actor: Actor, patient_id: str) -> DetectorTrainingView:
    """Return to the generic detector.

    After this, no detector becomes active automatically until a person promotes one.
    """
    actor.require(STAFF, patient_id)

    def attempt() -> DetectorTrainingView:
        patient = load_patient(cloud.table, patient_id)
        if patient.detector is None:
            sync_shadow(cloud, patient.device)  # an earlier request may have crashed before writing it
            raise ConflictError("The generic detector is in use already.")
        training = load_training(cloud.table, patient_id, time.time())
        entry = audit_entry(actor, "detector.rollback", patient_id, left=patient.detector)
        patient.detector, training.detector.held = None, True
        cloud.table.save(patient, training, entry)
        _publish_active_detector(cloud, patient, entry)
        return _training_view(cloud.table, patient, training)

    return retry_on_conflict(attempt)


def _training_view(table: Table, patient: PatientRecord, training: Training) -> DetectorTrainingView:
    state, active = training.detector, find_detector(table, patient.id, patient.detector)
    job = table.get(Job, job_key(patient.id, state.job)) if state.job else None
    onsets_s, newest = (
        confirmed_onsets_s(table, patient.id),
        newest_detectors(table, patient.id, _NEWEST_SHOWN, None),
    )
    return DetectorTrainingView(
        patient=patient.id,
        active=detector_view(active, active, onsets_s) if active else None,
        newest=[detector_view(record, active, onsets_s) for record in newest.items],
        held=state.held,
        wanted=bool(DETECTOR_REASONS.intersection(training.wanted)),
        failures=state.failures,
        tested_until_s=state.tested_until_s or None,
        limits=detector_limits(training),
        last_job=JobView.of(job) if job else None,
    )


def _publish_active_detector(cloud: Cloud, patient: PatientRecord, entry: AuditEntry) -> None:
    """Write the change of detector to the device's shadow, and tell the care team."""
    sync_shadow(cloud, patient.device)
    bulletin = Bulletin(
        key=f"detector-{entry.id}",
        kind="news",
        at_s=entry.at_s,
        detail=describe_active_detector(patient.detector),
    )
    notify_care_team(cloud, patient.id, bulletin)
