"""The features queue."""

from collections.abc import Mapping
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.aws.queues import consume
from functions.iot.uplink import open_envelope
from functions.records.ingest import ingest


def handler(event: dict[str, Any], context: object) -> Mapping[str, Any]:
    cloud = lambda_cloud()
    return consume(cloud, "features", event, lambda body: ingest(cloud, open_envelope(cloud, body)))
