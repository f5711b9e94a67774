"""Acting on a heartbeat: the status, the shadow and the end of a certificate's rotation."""

import hashlib

from functions.aws.cloud import Cloud
from functions.fleet.certificates import retire_older
from functions.fleet.health import hear
from functions.fleet.status import update_status
from functions.iot.downlink import desired_state, sync_shadow
from functions.iot.uplink import Uplink
from functions.store.devices import Device
from functions.store.patients import PatientRecord
from functions.store.status import DeviceStatus
from preictal.wire.messages import Heartbeat
from preictal.wire.shadow import Desired

RESYNC_S = 900


def take_heartbeat(cloud: Cloud, uplink: Uplink, beat: Heartbeat, now_s: float) -> None:
    wanted = Desired()

    def change(status: DeviceStatus, device: Device, patient: PatientRecord | None) -> None:
        nonlocal wanted
        hear(status, device, beat, uplink.received_s, cloud.settings.offline_after_s)
        wanted = desired_state(device, patient)

    # The status comes first, so that trouble with the shadow never makes a live device look offline.
    status = update_status(cloud, uplink.device, now_s, change)
    if needs_sync(status, wanted, now_s):
        sync_shadow(cloud, uplink.device.id)

        def note_sync(status: DeviceStatus, *_: object) -> None:
            status.synced, status.synced_s = _digest(wanted), now_s

        update_status(cloud, uplink.device, now_s, note_sync)
    retire_older(cloud, uplink.device, uplink.certificate, now_s)


def needs_sync(status: DeviceStatus, wanted: Desired, now_s: float) -> bool:
    """Once after any change, whose own write of the shadow may have failed, then while versions differ."""
    if status.synced != _digest(wanted):
        return True
    if (report := status.report) is None or now_s < status.synced_s + RESYNC_S:
        return False
    if report.detector and wanted.detection and report.detector.alarm != wanted.detection.alarm:
        return True
    running = (report.active_model, report.silent_model, report.settings_version)
    return running != (wanted.active_model, wanted.silent_model, wanted.settings_version)


def _digest(wanted: Desired) -> str:
    return hashlib.sha256(wanted.model_dump_json().encode()).hexdigest()[:8]
