"""The ingest function. It consumes the features queue, and stores what devices upload."""

from collections.abc import Mapping
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.aws.queues import consume
from functions.iot.uplink import open_envelope
from functions.records.ingest import ingest_batch


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    return consume(cloud, "features", event, lambda body: ingest_batch(cloud, open_envelope(cloud, body)))
