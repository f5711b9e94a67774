"""The daily check of each patient: whether routine training is due, and whether donors still consent."""

from functions.aws.cloud import Cloud
from functions.aws.table import retry_on_conflict
from functions.learning.jobs.detector_inputs import is_detector_job_due
from functions.learning.jobs.inputs import choose_donors, predictor_labels
from functions.learning.jobs.pool import withdraw_pooled_models
from functions.store.days import DAY_S
from functions.store.features import list_batches
from functions.store.patients import PatientRecord, find_patient
from functions.store.training import FIRST_SCHEDULE_CHECK_S, Training, load_training

RETRAIN_INTERVAL_S = 7 * DAY_S
"""The time between routine jobs once a model is active. Until then, there is at most one a day."""


def check_schedule(cloud: Cloud, patient_id: str, now_s: float) -> None:
    """Run the patient's daily check if it is due, request any routine jobs, and schedule the next check.

    A patient is checked hourly on their first day, until they have had a job.
    """
    retry_on_conflict(lambda: _try_to_check_schedule(cloud, patient_id, now_s))


def _try_to_check_schedule(cloud: Cloud, patient_id: str, now_s: float) -> None:
    patient, training = find_patient(cloud.table, patient_id), load_training(cloud.table, patient_id, now_s)
    if patient is None or now_s < training.scheduled_s:
        return
    withdraw_pooled_models(cloud, patient)
    if _is_predictor_job_due(cloud, patient, training, now_s):
        training.request_job("schedule", now_s)
    if is_detector_job_due(cloud, patient, training, now_s):
        training.request_job("detector-schedule", now_s)
    is_new = not training.jobs and now_s - patient.created_s < DAY_S
    training.scheduled_s = now_s + (FIRST_SCHEDULE_CHECK_S if is_new else DAY_S)
    cloud.table.save(training)


def _is_predictor_job_due(cloud: Cloud, patient: PatientRecord, training: Training, now_s: float) -> bool:
    """Decide whether the schedule should request a predictor job.

    It needs new features and a use for them: a model to score, a seizure to learn from, or a pool of donors.
    """
    interval_passed = (
        patient.active_model is None or now_s - training.trained_s > RETRAIN_INTERVAL_S - DAY_S / 2
    )
    if not (interval_passed and patient.consent.features):
        return False
    if not (new := list_batches(cloud, patient.id, since_s=training.data_end_s)):
        return False
    if patient.active_model or patient.silent_model:
        return True
    return bool(predictor_labels(cloud.table, patient.id).seizures or choose_donors(cloud, patient, new))
