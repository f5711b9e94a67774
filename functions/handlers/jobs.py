"""The jobs function. It starts and checks training jobs.

It is called by the jobs queue, by SageMaker's event that a job has ended, and on a schedule.
"""

import time
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from functions.aws.cloud import Cloud, lambda_cloud
from functions.aws.queues import consume
from functions.learning.jobs.lifecycle import advance_all_jobs, check_job, start_job
from functions.learning.jobs.tasks import JobTask, StartJob

_TASK_ADAPTER: TypeAdapter[JobTask] = TypeAdapter(JobTask)


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" in event:
        return consume(cloud, "jobs", event, lambda body: _handle(cloud, body))
    if event.get("source") == "aws.sagemaker":
        check_job(cloud, event["detail"]["TrainingJobName"], time.time())
    else:
        advance_all_jobs(cloud, time.time())
    return {}


def _handle(cloud: Cloud, body: str) -> None:
    task = _TASK_ADAPTER.validate_json(body)
    if isinstance(task, StartJob):
        start_job(cloud, task.patient, time.time())
    else:
        check_job(cloud, task.name, time.time())
