"""Messages to the jobs function and to a worker. Each only hurries what the five-minute tick would do."""

import time
from typing import Annotated, Literal

from pydantic import Field

from functions.aws.cloud import Cloud
from functions.aws.queues import Task, send
from functions.errors import ConflictError
from functions.store.audit import AuditEntry
from functions.store.patients import PatientRecord
from functions.store.training import Training, TrainingReason, load_training


class StartJob(Task):
    """Start this patient's job, if one is due."""

    task: Literal["start"] = "start"
    patient: str


class CheckJob(Task):
    """Look at a job that may have ended."""

    task: Literal["check"] = "check"
    name: str


JobTask = Annotated[StartJob | CheckJob, Field(discriminator="task")]


def request_job(cloud: Cloud, patient: PatientRecord, reason: TrainingReason, entry: AuditEntry) -> Training:
    if not patient.consent.features:
        raise ConflictError(
            "The patient does not consent to the use of their features, so nothing can train."
        )
    now_s = time.time()
    training = cloud.table.update(
        lambda: load_training(cloud.table, patient.id, now_s),
        lambda training: training.want(reason, now_s),
        also=[entry],
    )
    nudge(cloud, training)
    return training


def nudge(cloud: Cloud, training: Training) -> None:
    """Call it after saving a `Training` that may want a job."""
    if training.wanted and training.running is None:
        send(cloud, "jobs", StartJob(patient=training.patient), training.start_s - time.time())
