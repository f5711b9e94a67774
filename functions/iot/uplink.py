"""Receiving a device's message from an IoT rule, and checking who sent it."""

from dataclasses import dataclass

from functions.aws.cloud import Cloud
from functions.aws.envelope import Envelope
from functions.store.devices import Device, device_key
from preictal.errors import InputError
from preictal.wire.messages import MAX_MESSAGE_BYTES


@dataclass(frozen=True)
class Uplink:
    """A message from an enrolled device. `received_s` is when the broker received it."""

    device: Device
    received_s: float
    payload: bytes
    certificate: str = ""


def open_envelope(cloud: Cloud, body: str) -> Uplink:
    """Parse a queued message and load the device that sent it.

    Raises `InputError` for an unknown device, and for a revoked certificate whose connection is still open.
    """
    envelope = Envelope.model_validate_json(body)
    if len(envelope.payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"Device {envelope.device} sent more than {MAX_MESSAGE_BYTES} bytes in one message.")
    device = cloud.table.get(Device, device_key(envelope.device))
    if device is None:
        raise InputError(f"Device {envelope.device} is not enrolled.")
    received_s = envelope.received_ms / 1000
    if not device.accepts(envelope.certificate, received_s):
        raise InputError(f"Device {device.id} used a certificate that is revoked or not its own.")
    return Uplink(device, received_s, envelope.payload, envelope.certificate)
