"""Requests for training, and the tasks on the jobs queue.

A task only makes things happen sooner. If it is lost, the jobs function's five-minute run does the same work.
"""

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
    """A task to start this patient's job, if one is due."""

    task: Literal["start"] = "start"
    patient: str


class CheckJob(Task):
    """A task to check a job that may have ended."""

    task: Literal["check"] = "check"
    name: str


JobTask = Annotated[StartJob | CheckJob, Field(discriminator="task")]


def request_job(cloud: Cloud, patient: PatientRecord, reason: TrainingReason, entry: AuditEntry) -> Training:
    """Record that a job is wanted, together with its audit entry, and send the task that starts it."""
    if not patient.consent.features:
        raise ConflictError(
            "The patient does not consent to the use of their features, so nothing can train."
        )
    now_s = time.time()
    training = cloud.table.update(
        lambda: load_training(cloud.table, patient.id, now_s),
        lambda training: training.request_job(reason, now_s),
        also=[entry],
    )
    send_start_task(cloud, training)
    return training


def send_start_task(cloud: Cloud, training: Training) -> None:
    """Send a `StartJob` task, delayed until the job is due, if a job is wanted and none is running.

    Call it after saving any change that may have added to `training.wanted`.
    """
    if training.wanted and training.running is None:
        send(cloud, "jobs", StartJob(patient=training.patient), training.start_s - time.time())
