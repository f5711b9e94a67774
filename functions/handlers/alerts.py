"""Turns alarms into alerts, and sees each through to an answer."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from functions.alerts import intake
from functions.alerts.publisher import prepare
from functions.aws.cloud import Cloud, lambda_cloud
from functions.aws.queues import consume
from functions.aws.settings import Queue

_TAKERS: dict[Queue, Callable[[Cloud, str], None]] = {
    "alarms": intake.take_urgent,
    "alerts": intake.take_request,
    "deliveries": intake.take_bounce,
}


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" not in event:
        intake.sweep(cloud)
        prepare(cloud)
        return {}
    name = event["Records"][0]["eventSourceARN"].rpartition(":")[2]
    [queue] = [queue for queue in _TAKERS if cloud.settings.queues[queue].endswith(f"/{name}")]
    return consume(cloud, queue, event, partial(_TAKERS[queue], cloud))
