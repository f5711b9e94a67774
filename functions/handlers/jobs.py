"""Training: requests from the jobs queue, SageMaker's word that a job has ended, and the tick."""

import time
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from functions.aws.cloud import Cloud, lambda_cloud
from functions.aws.queues import consume
from functions.learning.jobs.lifecycle import check, start, tick
from functions.learning.jobs.tasks import JobTask, StartJob

_REQUEST: TypeAdapter[JobTask] = TypeAdapter(JobTask)


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" in event:
        return consume(cloud, "jobs", event, lambda body: _handle(cloud, body))
    if event.get("source") == "aws.sagemaker":
        check(cloud, event["detail"]["TrainingJobName"], time.time())
    else:
        tick(cloud, time.time())
    return {}


def _handle(cloud: Cloud, body: str) -> None:
    request = _REQUEST.validate_json(body)
    if isinstance(request, StartJob):
        start(cloud, request.patient, time.time())
    else:
        check(cloud, request.name, time.time())
