"""The daily look at each patient: whether routine training is due, and whether a pool still consents."""

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import retrying
from functions.iot.downlink import sync_shadow
from functions.learning.jobs.detector_inputs import is_worth_a_detector_job
from functions.learning.jobs.inputs import choose_donors, labels_of
from functions.learning.jobs.pool import all_consent
from functions.store.audit import audited
from functions.store.days import DAY_S
from functions.store.features import list_batches
from functions.store.models import find_model
from functions.store.patients import PatientRecord, find_patient
from functions.store.training import FIRST_LOOK_S, Training, load_training

WITH_A_MODEL_S = 7 * DAY_S
"""The time between routine jobs once a model is active. Until then, there is one a day."""


def check_schedule(cloud: Cloud, patient_id: str, now_s: float) -> None:
    retrying(lambda: _look(cloud, patient_id, now_s))


def _look(cloud: Cloud, patient_id: str, now_s: float) -> None:
    patient, training = find_patient(cloud.table, patient_id), load_training(cloud.table, patient_id, now_s)
    if patient is None or now_s < training.scheduled_s:
        return
    withdraw_pooled_models(cloud, patient)
    if _is_worth_a_job(cloud, patient, training, now_s):
        training.want("schedule", now_s)
    if is_worth_a_detector_job(cloud, patient, training, now_s):
        training.want("detector-schedule", now_s)
    is_new = not training.jobs and now_s - patient.created_s < DAY_S
    training.scheduled_s = now_s + (FIRST_LOOK_S if is_new else DAY_S)
    cloud.table.save(training)


def withdraw_pooled_models(cloud: Cloud, patient: PatientRecord) -> None:
    """Once a donor is erased or no longer consents. An active one warns on until it is replaced."""
    for version in (patient.active_model, patient.silent_model):
        record = find_model(cloud.table, patient.id, version)
        if record and not record.withdrawn and not all_consent(cloud.table, record.donors):
            record.withdrawn = True
            if version == patient.silent_model:
                patient.silent_model = None
            cloud.table.save(record, patient, audited(SYSTEM, "model.withdraw", patient.id, version=version))
            sync_shadow(cloud, patient.device)


def _is_worth_a_job(cloud: Cloud, patient: PatientRecord, training: Training, now_s: float) -> bool:
    """There must be new features, and something to do with them."""
    rested = patient.active_model is None or now_s - training.trained_s > WITH_A_MODEL_S - DAY_S / 2
    if not (rested and patient.consent.features):
        return False
    if not (new := list_batches(cloud, patient.id, since_s=training.data_end_s)):
        return False
    if patient.active_model or patient.silent_model:
        return True
    return bool(labels_of(cloud.table, patient.id).seizures or choose_donors(cloud, patient, new))
