"""A job as it is handed to SageMaker or to a worker, and what they say of it."""

from typing import Literal

from pydantic import BaseModel

from functions.aws.queues import Task

MAX_RUN_S = 4 * 3600
MAX_AGE_S = 6 * 3600
"""A job that has not ended by this age is stopped, whether it ran or only waited."""


class JobSpec(Task):
    """`source` is the key of the source archive, and `channels` gives the key of each channel's manifest."""

    patient: str
    name: str
    source: str
    channels: dict[str, str]
    deadline_s: float


class JobProgress(BaseModel):
    v: Literal[1] = 1
    state: Literal["waiting", "running", "done", "failed"]
    reason: str = ""


def patient_folder(patient_id: str) -> str:
    return f"jobs/{patient_id}/"


def job_folder(patient_id: str, name: str) -> str:
    return f"{patient_folder(patient_id)}{name}/"


def output_key(patient_id: str, name: str) -> str:
    """Where SageMaker puts the packed model folder, given the patient's folder as its output path."""
    return f"{job_folder(patient_id, name)}output/model.tar.gz"
