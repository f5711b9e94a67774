"""MQTT topics. Each lane has its own IoT rule and queue, so that bulk data never delays an alarm."""

from typing import Literal

Lane = Literal["alarms", "status", "live", "features"]

LANES: tuple[Lane, ...] = ("alarms", "status", "live", "features")
"""The lanes, most urgent first."""


def uplink(namespace: str, device: str, lane: Lane) -> str:
    """Return a device's topic for a lane. It is a Basic Ingest topic, which has no messaging charge."""
    return f"$aws/rules/{namespace}_{lane}/{namespace}/{device}/{lane}"


def downlink(namespace: str, device: str) -> str:
    """Return the topic on which a device receives messages from the cloud."""
    return f"{namespace}/{device}/down"
