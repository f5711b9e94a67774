"""What the backends share: a job's spec, its progress, its time limits and its S3 keys."""

from typing import Literal

from pydantic import BaseModel

from functions.aws.queues import Task

MAX_RUN_S = 4 * 3600
MAX_AGE_S = 6 * 3600
"""A job that has not ended by this age is stopped, whether it ran or only waited."""


class JobSpec(Task):
    """A job as it is given to SageMaker or to a worker.

    `source` is the S3 key of the source archive, and `channels` maps each channel to the key of its manifest.
    """

    patient: str
    name: str
    source: str
    channels: dict[str, str]
    deadline_s: float


class JobProgress(BaseModel):
    """A job's state according to its backend. `reason` says why it failed."""

    v: Literal[1] = 1
    state: Literal["waiting", "running", "done", "failed"]
    reason: str = ""


def patient_folder(patient_id: str) -> str:
    """Return the S3 prefix of all the patient's jobs."""
    return f"jobs/{patient_id}/"


def job_folder(patient_id: str, name: str) -> str:
    """Return the S3 prefix of one job's files for this patient, who may be a donor."""
    return f"{patient_folder(patient_id)}{name}/"


def output_key(patient_id: str, name: str) -> str:
    """Return the key of the job's output, which SageMaker derives from `patient_folder` and its name."""
    return f"{job_folder(patient_id, name)}output/model.tar.gz"
