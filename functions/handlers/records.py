"""The records queue, and the hourly tick that fills it."""

import time
from collections.abc import Mapping
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.aws.queues import consume
from functions.records.tasks import RecordsTask
from functions.records.work import do_task, enqueue_due


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" not in event:
        enqueue_due(cloud, time.time())
        return {}
    return consume(
        cloud,
        "records",
        event,
        lambda body: do_task(cloud, RecordsTask.model_validate_json(body), time.time()),
    )
