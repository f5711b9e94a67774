"""Taking in a job's output: its model, its scores of the running models and its questions, all at once."""

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import Item, StaleError
from functions.learning.jobs.detector_results import conclude_detector
from functions.learning.jobs.output import JobArchive
from functions.learning.jobs.pool import all_consent
from functions.learning.jobs.schedule import withdraw_pooled_models
from functions.learning.models.promotion import PromotionDecision
from functions.learning.models.registry import register
from functions.learning.review_quota import new_episodes
from functions.store.audit import audited
from functions.store.episodes import all_episodes
from functions.store.models import ModelRecord, find_model
from functions.store.patients import find_patient
from functions.store.training import Job, Training, load_training
from preictal.errors import InputError
from preictal.job import POOL_SET, JobResult

_ROUNDS_KEPT = 10


def apply_result(cloud: Cloud, job: Job, output: JobArchive, now_s: float) -> None:
    """Move the job to `finishing` in one transaction with all that follows from it."""
    table, result = cloud.table, output.result
    if (patient := find_patient(table, job.patient)) is None:
        raise StaleError
    if not patient.consent.features:
        job.state, job.outcome, job.ended_s = "finishing", "cancelled", now_s
        job.reason = "The patient withdrew their consent while it ran."
        table.save(job)
        return
    if job.kind == "detector":
        conclude_detector(cloud, job, patient, output, now_s)
        return

    withdraw_pooled_models(cloud, patient)
    training = load_training(table, job.patient, now_s)
    new = _new_model(cloud, job, training, output, now_s)
    running = (patient.active_model, patient.silent_model)
    active, silent = (find_model(table, patient.id, version) for version in running)
    records = [record for record in (active, silent, new) if record]
    lineup = PromotionDecision(patient, active, silent, now_s)
    lineup.assess(result, new)
    lineup.consider(new, held=training.held)
    episodes = new_episodes(patient, result.questions, all_episodes(table, patient.id), now_s)
    _note_progress(training, result, now_s)

    entries: list[Item] = []
    if new or running != (patient.active_model, patient.silent_model):
        places = {"active": patient.active_model, "silent": patient.silent_model}
        entries.append(
            audited(
                SYSTEM, "model.gate", patient.id, job=job.number, new=new.version if new else None, **places
            )
        )
    job.state, job.ended_s, job.reason = "finishing", now_s, result.shortage
    job.outcome, job.version = ("trained", new.version) if new else ("too-little-data", None)
    job.news, job.episodes = lineup.news, [episode.id for episode in episodes]
    table.save(job, training, patient, *records, *episodes, *entries)


def _new_model(
    cloud: Cloud, job: Job, training: Training, output: JobArchive, now_s: float
) -> ModelRecord | None:
    model, data = output.result.model, output.result.data
    if model is None or (model.pooled and not all_consent(cloud.table, job.donors)):
        return None
    if data is None:
        raise InputError("The job's model comes with no record of the data that it saw.")
    training.versions += 1
    if not model.pooled:
        training.pool = data.montage.fingerprint if POOL_SET in data.feature_sets else None
    return register(cloud, job, training.versions, model, data, output.files, now_s)


def _note_progress(training: Training, result: JobResult, now_s: float) -> None:
    training.trained_s, training.questions_settled = now_s, result.questions_settled
    if result.data is None:
        return
    # Only a round that brought answers can show that answers have stopped mattering.
    if result.confidence is not None and result.data.answers > training.answers:
        training.confidences = [*training.confidences, result.confidence][-_ROUNDS_KEPT:]
    training.answers, training.data_end_s = result.data.answers, result.data.end_s
