"""Operations on devices: enrolling, listing, reassigning and revoking them. Only operators may use them."""

import base64
import time
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Item, Page
from functions.errors import ConflictError
from functions.fleet.certificates import Certificate, issue_certificate, revoke_certificate
from functions.fleet.changes import (
    DeviceChange,
    attach_to_patient,
    reassign,
    require_patient_without_device,
    save_device,
)
from functions.fleet.listing import fleet_page
from functions.fleet.status import load_status, patient_of, send_pending_bulletins
from functions.fleet.views import DeviceView, device_view
from functions.iot.downlink import desired_state, sync_shadow, write_shadow
from functions.store.audit import audit_entry
from functions.store.devices import Assignment, Device, load_device
from functions.store.fields import Id, new_id
from functions.store.groups import load_group
from functions.store.status import DeviceCondition, DeviceStatus

_MAX_CERTIFICATES = 5


def _signing_request(text: str) -> str:
    if "PRIVATE KEY" in text or "CERTIFICATE REQUEST-----" not in text:
        raise ValueError("must be a PEM certificate signing request, and must not hold a private key")
    return text


Csr = Annotated[str, Field(max_length=4096), AfterValidator(_signing_request)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid")


class NewDevice(_Request):
    """A device to enrol. `csr` is a PEM certificate signing request. Without `patient`, it is a spare."""

    csr: Csr
    patient: Id | None = None
    group: Id = "default"


class Rotation(_Request):
    """The PEM certificate signing request for a device's new certificate."""

    csr: Csr


class Reassignment(_Request):
    """The patient who gets the device. With `patient` null, the device is unassigned."""

    patient: Id | None


class Regrouping(_Request):
    """The group to move a device to."""

    group: Id


class FleetQuery(_Request):
    """Which devices to list. `search` matches the device's id and group, and the patient's id and name."""

    search: Annotated[str, StringConstraints(strip_whitespace=True, max_length=80)] = ""
    condition: DeviceCondition | None = None
    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class Credentials(BaseModel):
    """What the agent's configuration needs in order to connect.

    `endpoint` is the broker's host, followed by its port if that is not 8883. `model_key_pem` is the public
    key with which the agent verifies models.
    """

    device: str
    patient: str | None
    namespace: str
    endpoint: str
    upload_features: bool
    certificate_id: str
    certificate_pem: str
    model_key_pem: str


def add_device(cloud: Cloud, actor: Actor, request: NewDevice) -> Credentials:
    """Enrol a device and return its credentials. If this fails, the patient stays free for another try."""
    actor.require(OPERATORS)
    if request.patient:
        require_patient_without_device(cloud.table, request.patient)
    device_id, now_s = new_id("d"), time.time()
    settings = load_group(cloud.table, request.group).settings

    with issue_certificate(cloud, device_id, request.csr) as certificate:
        new = Device(
            id=device_id,
            created_s=now_s,
            assignments=[Assignment(patient=request.patient, since_s=now_s)],
            certificates=[certificate.id],
            group=request.group,
            settings=settings,
        )
        credentials = _credentials(cloud, new, certificate)
        write_shadow(cloud, device_id, desired_state(new, patient_of(cloud.table, new)))

        def enrol(device: Device, status: DeviceStatus) -> list[Item]:
            entry = audit_entry(
                actor, "device.add", request.patient, device=device_id, certificate=certificate.id
            )
            return [*attach_to_patient(cloud.table, device, status), entry]

        # The record is written last, so that an earlier failure leaves the patient without a device.
        save_device(cloud.table, new.model_copy, enrol, now_s)
    return credentials


def list_devices(cloud: Cloud, actor: Actor, request: FleetQuery) -> Page[DeviceView]:
    """List devices, those in the worst condition first.

    In a large fleet, a page of a search can be short or empty and still have a cursor.
    """
    actor.require(OPERATORS)
    return fleet_page(
        cloud.table, request.search, request.condition, request.limit, request.cursor, time.time()
    )


def show_device(cloud: Cloud, actor: Actor, device_id: str) -> DeviceView:
    """Return one device, with its faults and what it last reported."""
    actor.require(OPERATORS)
    device = load_device(cloud.table, device_id)
    return device_view(device, load_status(cloud.table, device), patient_of(cloud.table, device), time.time())


def rotate_certificate(cloud: Cloud, actor: Actor, device_id: str, request: Rotation) -> Credentials:
    """Issue a new certificate. The present one works until the device sends a heartbeat with the new one."""
    actor.require(OPERATORS)
    found = load_device(cloud.table, device_id)
    if len(found.certificates) >= _MAX_CERTIFICATES:
        raise ConflictError(
            f"Device {device_id} has {_MAX_CERTIFICATES} certificates already. Install the newest on it, "
            "or drop them all with `preictal device revoke`."
        )
    with issue_certificate(cloud, device_id, request.csr) as certificate:
        credentials = _credentials(cloud, found, certificate)

        def add(device: Device, status: DeviceStatus) -> list[Item]:
            device.certificates.append(certificate.id)
            return [
                audit_entry(
                    actor, "device.rotate", device.patient, device=device_id, certificate=certificate.id
                )
            ]

        save_device(cloud.table, lambda: load_device(cloud.table, device_id), add, time.time())
    return credentials


def revoke_device(cloud: Cloud, actor: Actor, device_id: str) -> DeviceView:
    """Revoke all the device's certificates. Its messages are refused, including those already queued."""
    actor.require(OPERATORS)
    now_s = time.time()

    def withdraw(device: Device, status: DeviceStatus) -> list[Item]:
        device.retired = dict.fromkeys([*device.retired, *device.certificates], 0)
        device.certificates = []
        status.expected_s = min(status.expected_s, now_s)
        return [audit_entry(actor, "device.revoke", device.patient, device=device_id)]

    device, status = save_device(cloud.table, lambda: load_device(cloud.table, device_id), withdraw, now_s)
    for certificate_id in device.retired:
        revoke_certificate(cloud, certificate_id)
    send_pending_bulletins(cloud, status)
    return show_device(cloud, actor, device_id)


def assign_device(cloud: Cloud, actor: Actor, device_id: str, request: Reassignment) -> DeviceView:
    """Give the device to another patient, or to no one.

    What it recorded until now stays with the former patient, however late it arrives.
    """
    actor.require(OPERATORS)

    def hand_over(device: Device, status: DeviceStatus) -> list[Item]:
        if (former := device.patient) == request.patient:
            return []
        entries = [
            audit_entry(actor, action, patient_id, device=device_id)
            for action, patient_id in (("device.unassign", former), ("device.assign", request.patient))
            if patient_id
        ]
        return [*reassign(cloud.table, device, status, request.patient, time.time()), *entries]

    return _change(cloud, actor, device_id, hand_over)


def move_device(cloud: Cloud, actor: Actor, device_id: str, request: Regrouping) -> DeviceView:
    """Move the device to another group, and give it that group's settings.

    Neither group may have a running rollout.
    """
    actor.require(OPERATORS)

    def move(device: Device, status: DeviceStatus) -> list[Item]:
        if device.group == request.group:
            return []
        old, new = (load_group(cloud.table, name) for name in (device.group, request.group))
        if running := old.rollout or new.rollout:
            raise ConflictError(
                f"Rollout {running} is running in one of the groups. Wait for it, or stop it."
            )
        device.group = new.id
        device.configure(new.settings)
        return [old, new, audit_entry(actor, "device.move", device=device_id, group=new.id)]

    return _change(cloud, actor, device_id, move)


def _change(cloud: Cloud, actor: Actor, device_id: str, change: DeviceChange) -> DeviceView:
    _, status = save_device(cloud.table, lambda: load_device(cloud.table, device_id), change, time.time())
    sync_shadow(cloud, device_id)
    send_pending_bulletins(cloud, status)
    return show_device(cloud, actor, device_id)


def _credentials(cloud: Cloud, device: Device, certificate: Certificate) -> Credentials:
    text = base64.b64encode(cloud.kms.get_public_key(KeyId=cloud.settings.signing_key)["PublicKey"]).decode()
    lines = [text[at : at + 64] for at in range(0, len(text), 64)]
    patient = patient_of(cloud.table, device)
    return Credentials(
        device=device.id,
        patient=device.patient,
        namespace=cloud.settings.namespace,
        endpoint=cloud.broker_host,
        upload_features=patient is not None and patient.consent.features,
        certificate_id=certificate.id,
        certificate_pem=certificate.pem,
        model_key_pem="\n".join(["-----BEGIN PUBLIC KEY-----", *lines, "-----END PUBLIC KEY-----\n"]),
    )
