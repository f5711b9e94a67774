"""A device's certificates in AWS IoT. The cloud sees only signing requests, never a private key."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from botocore.exceptions import BotoCoreError, ClientError

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.store.audit import audit_entry
from functions.store.devices import Device, load_device
from preictal.errors import InputError

_IN_FLIGHT_S = 600
"""How long a retired certificate's messages are still accepted.

The broker takes minutes to close the connection of a certificate that is no longer active.
"""


@dataclass(frozen=True)
class Certificate:
    """A newly issued certificate: its id in AWS IoT, and its PEM text."""

    id: str
    pem: str


@contextmanager
def issue_certificate(cloud: Cloud, device_id: str, csr: str) -> Iterator[Certificate]:
    """Yield an active certificate for the device, and revoke it again if the `with` block fails."""
    try:
        created = cloud.iot.create_certificate_from_csr(certificateSigningRequest=csr, setAsActive=True)
    except ClientError as error:
        if error.response["Error"]["Code"] != "InvalidRequestException":
            raise
        raise InputError(
            "The signing request was refused. It must be whole, and for a P-256 key or an RSA key of "
            "2048 bits or more."
        ) from error
    try:
        cloud.iot.create_thing(thingName=device_id)
        cloud.iot.attach_thing_principal(thingName=device_id, principal=created["certificateArn"])
        cloud.iot.attach_policy(policyName=cloud.settings.device_policy, target=created["certificateArn"])
        yield Certificate(created["certificateId"], created["certificatePem"])
    except BaseException:
        # If revoking fails, every handler still refuses the certificate, since no device's record names it.
        with suppress(BotoCoreError, ClientError):
            revoke_certificate(cloud, created["certificateId"])
        raise


def revoke_certificate(cloud: Cloud, certificate_id: str) -> None:
    """Revoke a certificate in AWS IoT, if it exists."""
    with suppress(cloud.iot.exceptions.ResourceNotFoundException):
        cloud.iot.update_certificate(certificateId=certificate_id, newStatus="REVOKED")


def retire_older_certificates(cloud: Cloud, device: Device, used: str, now_s: float) -> None:
    """Complete a rotation: revoke the certificates older than `used`, with which the device has connected."""
    older = device.certificates[: device.certificates.index(used)] if used in device.certificates else []
    if not older:
        return
    for certificate_id in older:
        revoke_certificate(cloud, certificate_id)

    def retire(device: Device) -> None:
        device.retired |= {old: now_s + _IN_FLIGHT_S for old in older if old in device.certificates}
        device.certificates = [kept for kept in device.certificates if kept not in older]

    entry = audit_entry(SYSTEM, "device.retire-certificate", device=device.id, certificates=[*older])
    cloud.table.update(lambda: load_device(cloud.table, device.id), retire, also=[entry])
