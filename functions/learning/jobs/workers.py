"""The worker backend: `preictal worker` takes a job from the training queue and reports through S3.

Like `sagemaker`, it offers `submit`, `get_progress` and `stop`.
"""

from functions.aws.cloud import Cloud
from functions.aws.objects import read_object
from functions.aws.queues import send
from functions.learning.jobs.spec import JobProgress, JobSpec, job_folder
from functions.learning.jobs.tasks import CheckJob

_MAX_PROGRESS_BYTES = 2**16


def submit(cloud: Cloud, spec: JobSpec) -> None:
    """Put the job on the training queue."""
    send(cloud, "training", spec)


def get_progress(cloud: Cloud, patient_id: str, name: str) -> JobProgress:
    """Return what the worker last reported, or `waiting` if no worker has reported."""
    content = read_object(cloud, _progress_key(patient_id, name), _MAX_PROGRESS_BYTES)
    return JobProgress(state="waiting") if content is None else JobProgress.model_validate_json(content)


def stop(cloud: Cloud, name: str) -> None:
    """Do nothing, since a worker stops by itself at the spec's deadline."""


def report_progress(cloud: Cloud, spec: JobSpec, progress: JobProgress) -> None:
    """Store a job's progress, and tell the jobs function if it has ended. The worker calls this."""
    key = _progress_key(spec.patient, spec.name)
    cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=progress.model_dump_json().encode())
    if progress.state != "running":
        send(cloud, "jobs", CheckJob(name=spec.name))


def _progress_key(patient_id: str, name: str) -> str:
    return f"{job_folder(patient_id, name)}progress.json"
