"""The infer function. It consumes the live queue.

That queue holds batches from devices whose model runs in the cloud, and this function's own timers.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from functions.aws.cloud import Cloud, lambda_cloud
from functions.aws.queues import consume
from functions.inference.live import StopWaiting, handle_batch, stop_waiting
from functions.iot.uplink import open_envelope

_ANY_OBJECT = TypeAdapter(dict[str, object])


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    return consume(cloud, "live", event, lambda body: _handle(cloud, body))


def _handle(cloud: Cloud, body: str) -> None:
    if "task" in _ANY_OBJECT.validate_json(body):
        stop_waiting(cloud, StopWaiting.model_validate_json(body))
    else:
        handle_batch(cloud, open_envelope(cloud, body))
