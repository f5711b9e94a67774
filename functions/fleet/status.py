"""A device's stored status: updating it on each heartbeat or check, and sending the bulletins that result.

A bulletin is saved with the change that caused it, and removed once it is sent. If a handler crashes in
between, the next heartbeat or check sends it.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress

from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.table import Item, StaleError, Table, retry_on_conflict
from functions.aws.telemetry import record_metric
from functions.fleet.certificates import retire_older_certificates
from functions.fleet.health import FIRST_CONTACT_S, evaluate_health, record_heartbeat
from functions.iot.downlink import desired_state, sync_shadow
from functions.iot.uplink import Uplink
from functions.store.devices import Device, load_device
from functions.store.patients import PatientRecord, find_patient
from functions.store.status import DeviceStatus, FleetEntry, entry_key, find_status
from preictal.wire.messages import Heartbeat
from preictal.wire.shadow import Desired

RESYNC_INTERVAL_S = 900


def handle_heartbeat(cloud: Cloud, uplink: Uplink, heartbeat: Heartbeat, now_s: float) -> None:
    """Update the device's status, rewrite its shadow if needed, and complete any certificate rotation."""
    desired = Desired()

    def change(status: DeviceStatus, device: Device, patient: PatientRecord | None) -> None:
        nonlocal desired
        record_heartbeat(status, device, heartbeat, uplink.received_s, cloud.settings.offline_after_s)
        desired = desired_state(device, patient)

    # Save the status first, so that a failure to write the shadow never makes a live device look offline.
    status = update_status(cloud, uplink.device, now_s, change)
    if _needs_shadow_sync(status, desired, now_s):
        sync_shadow(cloud, uplink.device.id)

        def record_sync(status: DeviceStatus, *_: object) -> None:
            status.synced, status.synced_s = _digest(desired), now_s

        update_status(cloud, uplink.device, now_s, record_sync)
    retire_older_certificates(cloud, uplink.device, uplink.certificate, now_s)


def load_status(table: Table, device: Device) -> DeviceStatus:
    """Return the device's stored status, or a new one if there is none."""
    fresh = DeviceStatus(device=device.id, expected_s=device.created_s + FIRST_CONTACT_S)
    return find_status(table, device.id) or fresh


def patient_of(table: Table, device: Device) -> PatientRecord | None:
    return find_patient(table, device.patient) if device.patient else None


def fleet_entry(table: Table, device: Device, status: DeviceStatus) -> FleetEntry:
    """Return the device's up-to-date entry in the fleet list, ready to save with the status."""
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
    """Apply a change to a device's status, evaluate its health, save it, and send any bulletins."""

    def attempt() -> DeviceStatus:
        nonlocal device
        status = load_status(cloud.table, device)
        if status.device_revision > device.revision:
            device = load_device(cloud.table, device.id)
        patient = patient_of(cloud.table, device)
        before = status.model_copy(deep=True)
        change(status, device, patient)
        evaluate_health(status, device, patient, now_s)
        items: list[Item] = [status]
        if status.condition != before.condition:
            items.append(fleet_entry(cloud.table, device, status))
        if status != before:
            cloud.table.save(*items)
        if status.condition == "offline" != before.condition:
            record_metric("DevicesGoneOffline")
        return status

    status = retry_on_conflict(attempt)
    send_pending_bulletins(cloud, status)
    return status


def send_pending_bulletins(cloud: Cloud, status: DeviceStatus) -> None:
    """Send the status's pending bulletins to the care team, and then remove them from it."""
    if not status.unsent:
        return
    for pending in status.unsent:
        notify_care_team(cloud, pending.patient, pending.notice)
    status.unsent = []
    with suppress(StaleError):  # the other writer has the same bulletins, and sends them again
        cloud.table.save(status)


def _needs_shadow_sync(status: DeviceStatus, desired: Desired, now_s: float) -> bool:
    """Decide whether to write the desired state to the shadow again.

    It is written once after every change, in case the write that came with the change failed. After that it
    is written every `RESYNC_INTERVAL_S` while the device reports other versions or another alarm setting.
    """
    if status.synced != _digest(desired):
        return True
    if (report := status.report) is None or now_s < status.synced_s + RESYNC_INTERVAL_S:
        return False
    if report.detector and desired.detection and report.detector.alarm != desired.detection.alarm:
        return True
    running = (report.active_model, report.silent_model, report.settings_version)
    return running != (desired.active_model, desired.silent_model, desired.settings_version)


def _digest(desired: Desired) -> str:
    return hashlib.sha256(desired.model_dump_json().encode()).hexdigest()[:8]
