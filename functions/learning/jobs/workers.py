"""Running a job on a `preictal worker`, which takes it from the training queue and reports through S3."""

from functions.aws.cloud import Cloud
from functions.aws.objects import read_object
from functions.aws.queues import send
from functions.learning.jobs.spec import JobProgress, JobSpec, job_folder
from functions.learning.jobs.tasks import CheckJob

_MAX_PROGRESS_BYTES = 2**16


def submit(cloud: Cloud, order: JobSpec) -> None:
    send(cloud, "training", order)


def progress(cloud: Cloud, patient_id: str, name: str) -> JobProgress:
    content = read_object(cloud, _progress_key(patient_id, name), _MAX_PROGRESS_BYTES)
    return JobProgress(state="waiting") if content is None else JobProgress.model_validate_json(content)


def stop(cloud: Cloud, name: str) -> None:
    """A worker stops by itself at the order's deadline."""


def report(cloud: Cloud, order: JobSpec, now: JobProgress) -> None:
    """The worker's side."""
    key = _progress_key(order.patient, order.name)
    cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=now.model_dump_json().encode())
    if now.state != "running":
        send(cloud, "jobs", CheckJob(name=order.name))


def _progress_key(patient_id: str, name: str) -> str:
    return f"{job_folder(patient_id, name)}progress.json"
