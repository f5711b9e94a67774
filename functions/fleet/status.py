"""Saving a device's status, and sending the notices that it owes.

A notice is saved with the change that caused it and struck off once sent, so a handler that dies in between
leaves it for the next heartbeat or check.
"""

from collections.abc import Callable
from contextlib import suppress

from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.table import Item, StaleError, Table, retrying
from functions.aws.telemetry import measure
from functions.fleet.health import FIRST_CONTACT_S, judge
from functions.store.devices import Device, load_device
from functions.store.patients import PatientRecord, find_patient
from functions.store.status import DeviceStatus, FleetEntry, entry_key, find_status


def load_status(table: Table, device: Device) -> DeviceStatus:
    fresh = DeviceStatus(device=device.id, expected_s=device.created_s + FIRST_CONTACT_S)
    return find_status(table, device.id) or fresh


def patient_of(table: Table, device: Device) -> PatientRecord | None:
    return find_patient(table, device.patient) if device.patient else None


def fleet_entry(table: Table, device: Device, status: DeviceStatus) -> FleetEntry:
    """The device's entry as it should be, ready to save with the status."""
    stored = table.get(FleetEntry, entry_key(device.id))
    return FleetEntry(
        revision=stored.revision if stored else 0,
        device=device.id,
        patient=device.patient,
        group=device.group,
        condition=status.condition or "new",
    )


def update_status(
    cloud: Cloud,
    device: Device,
    now_s: float,
    change: Callable[[DeviceStatus, Device, PatientRecord | None], None] = lambda *_: None,
) -> DeviceStatus:
    """Apply a change to a device's status, judge the result, save it and tell the care team."""

    def attempt() -> DeviceStatus:
        nonlocal device
        status = load_status(cloud.table, device)
        if status.device_revision > device.revision:
            device = load_device(cloud.table, device.id)
        patient = patient_of(cloud.table, device)
        before = status.model_copy(deep=True)
        change(status, device, patient)
        judge(status, device, patient, now_s)
        items: list[Item] = [status]
        if status.condition != before.condition:
            items.append(fleet_entry(cloud.table, device, status))
        if status != before:
            cloud.table.save(*items)
        if status.condition == "offline" != before.condition:
            measure("DevicesGoneOffline")
        return status

    status = retrying(attempt)
    send_notices(cloud, status)
    return status


def send_notices(cloud: Cloud, status: DeviceStatus) -> None:
    if not status.unsent:
        return
    for unsent in status.unsent:
        notify_care_team(cloud, unsent.patient, unsent.notice)
    status.unsent = []
    with suppress(StaleError):  # whoever wrote since has the same notices, and sends them again
        cloud.table.save(status)
