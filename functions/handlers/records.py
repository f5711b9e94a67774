"""The records function. It consumes the records queue, and each hour queues the tasks that are due."""

import time
from collections.abc import Mapping
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.aws.queues import consume
from functions.records.tasks import RecordsTask, enqueue_due_tasks, run_records_task


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" not in event:
        enqueue_due_tasks(cloud, time.time())
        return {}
    return consume(
        cloud,
        "records",
        event,
        lambda body: run_records_task(cloud, RecordsTask.model_validate_json(body), time.time()),
    )
