"""A device's certificates at the broker. The cloud sees signing requests only, never a private key."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from botocore.exceptions import BotoCoreError, ClientError

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.store.audit import audited
from functions.store.devices import Device, load_device
from preictal.errors import InputError

_IN_FLIGHT_S = 600
"""The broker takes minutes to close the connection of a certificate that is no longer active."""


@dataclass(frozen=True)
class Certificate:
    id: str
    pem: str


@contextmanager
def issuing(cloud: Cloud, device_id: str, csr: str) -> Iterator[Certificate]:
    """A working certificate for the device, which is revoked again if the block fails."""
    try:
        made = cloud.iot.create_certificate_from_csr(certificateSigningRequest=csr, setAsActive=True)
    except ClientError as error:
        if error.response["Error"]["Code"] != "InvalidRequestException":
            raise
        raise InputError(
            "The signing request was refused. It must be whole, and for a P-256 key or an RSA key of "
            "2048 bits or more."
        ) from error
    try:
        cloud.iot.create_thing(thingName=device_id)
        cloud.iot.attach_thing_principal(thingName=device_id, principal=made["certificateArn"])
        cloud.iot.attach_policy(policyName=cloud.settings.device_policy, target=made["certificateArn"])
        yield Certificate(made["certificateId"], made["certificatePem"])
    except BaseException:
        with suppress(BotoCoreError, ClientError):  # no device's record names it, so every handler refuses it
            revoke(cloud, made["certificateId"])
        raise


def revoke(cloud: Cloud, certificate_id: str) -> None:
    with suppress(cloud.iot.exceptions.ResourceNotFoundException):
        cloud.iot.update_certificate(certificateId=certificate_id, newStatus="REVOKED")


def retire_older(cloud: Cloud, device: Device, seen: str, now_s: float) -> None:
    """End a rotation, now that the device has spoken with the certificate `seen`."""
    older = device.certificates[: device.certificates.index(seen)] if seen in device.certificates else []
    if not older:
        return
    for certificate_id in older:
        revoke(cloud, certificate_id)

    def retire(device: Device) -> None:
        device.retired |= {old: now_s + _IN_FLIGHT_S for old in older if old in device.certificates}
        device.certificates = [kept for kept in device.certificates if kept not in older]

    entry = audited(SYSTEM, "device.retire-certificate", device=device.id, certificates=[*older])
    cloud.table.update(lambda: load_device(cloud.table, device.id), retire, also=[entry])
