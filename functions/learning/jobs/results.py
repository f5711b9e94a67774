"""The result of a training job: a new model, scores of the running models, and episodes to label."""

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import Item, StaleError
from functions.learning.jobs.detector_results import apply_detector_result
from functions.learning.jobs.output import JobArchive
from functions.learning.jobs.pool import all_donors_consent, withdraw_pooled_models
from functions.learning.models.promotion import PromotionDecision
from functions.learning.models.registry import register_model
from functions.learning.review_quota import new_episodes
from functions.store.audit import audit_entry
from functions.store.episodes import all_episodes
from functions.store.models import ModelRecord, find_model
from functions.store.patients import find_patient
from functions.store.training import Job, Training, load_training
from preictal.errors import InputError
from preictal.job import POOL_SET, JobResult

_CONFIDENCES_KEPT = 10


def apply_result(cloud: Cloud, job: Job, output: JobArchive, now_s: float) -> None:
    """Save all that follows from a job's output, and move the job to `finishing`, in one transaction.

    The new model is registered, the active and silent models are chosen, and new episodes are queued for
    review. If the patient has withdrawn consent, the job is cancelled instead.
    """
    table, result = cloud.table, output.result
    if (patient := find_patient(table, job.patient)) is None:
        raise StaleError
    if not patient.consent.features:
        job.state, job.outcome, job.ended_s = "finishing", "cancelled", now_s
        job.reason = "The patient withdrew their consent while it ran."
        table.save(job)
        return
    if job.kind == "detector":
        apply_detector_result(cloud, job, patient, output, now_s)
        return

    withdraw_pooled_models(cloud, patient)
    training = load_training(table, job.patient, now_s)
    new = _register_new_model(cloud, job, training, output, now_s)
    running = (patient.active_model, patient.silent_model)
    active, silent = (find_model(table, patient.id, version) for version in running)
    records = [record for record in (active, silent, new) if record]
    decision = PromotionDecision(patient, active, silent, now_s)
    decision.record_assessments(result, new)
    decision.choose_models(new, paused=training.held)
    episodes = new_episodes(patient, result.questions, all_episodes(table, patient.id), now_s)
    _record_progress(training, result, now_s)

    audit_entries: list[Item] = []
    if new or running != (patient.active_model, patient.silent_model):
        versions = {"active": patient.active_model, "silent": patient.silent_model}
        audit_entries.append(
            audit_entry(
                SYSTEM, "model.gate", patient.id, job=job.number, new=new.version if new else None, **versions
            )
        )
    job.state, job.ended_s, job.reason = "finishing", now_s, result.shortage
    job.outcome, job.version = ("trained", new.version) if new else ("too-little-data", None)
    job.news, job.episodes = decision.bulletins, [episode.id for episode in episodes]
    table.save(job, training, patient, *records, *episodes, *audit_entries)


def _register_new_model(
    cloud: Cloud, job: Job, training: Training, output: JobArchive, now_s: float
) -> ModelRecord | None:
    """Register the model that the job trained, under the next version.

    Return None if it trained none, or if it is pooled and a donor has withdrawn consent meanwhile.
    """
    model, data = output.result.model, output.result.data
    if model is None or (model.pooled and not all_donors_consent(cloud.table, job.donors)):
        return None
    if data is None:
        raise InputError("The job's model comes with no record of the data that it saw.")
    training.versions += 1
    if not model.pooled:
        training.pool = data.montage.fingerprint if POOL_SET in data.feature_sets else None
    return register_model(cloud, job, training.versions, model, data, output.files, now_s)


def _record_progress(training: Training, result: JobResult, now_s: float) -> None:
    """Record what the job saw, for the schedule and for the next job's choice of episodes."""
    training.trained_s, training.questions_settled = now_s, result.questions_settled
    if result.data is None:
        return
    # The confidences show whether more answers still help, so record one only if there were new answers.
    if result.confidence is not None and result.data.answers > training.answers:
        training.confidences = [*training.confidences, result.confidence][-_CONFIDENCES_KEPT:]
    training.answers, training.data_end_s = result.data.answers, result.data.end_s
