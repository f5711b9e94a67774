"""The alerts function. It consumes the alarms, alerts and deliveries queues, and runs each minute.

The docstring of `functions.alerts` traces an alarm from here to an SMS.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from functions.alerts import intake
from functions.aws.cloud import Cloud, lambda_cloud
from functions.aws.queues import consume
from functions.aws.settings import Queue

_QUEUE_HANDLERS: dict[Queue, Callable[[Cloud, str], None]] = {
    "alarms": intake.handle_urgent_message,
    "alerts": intake.handle_task,
    "deliveries": intake.handle_bounce,
}


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    if "Records" not in event:
        intake.wake_overdue(cloud)
        intake.warm_up(cloud)
        return {}
    name = event["Records"][0]["eventSourceARN"].rpartition(":")[2]
    [queue] = [queue for queue in _QUEUE_HANDLERS if cloud.settings.queues[queue].endswith(f"/{name}")]
    return consume(cloud, queue, event, partial(_QUEUE_HANDLERS[queue], cloud))
