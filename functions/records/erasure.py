"""Erasure of all that the cloud holds about a patient.

A sweep can crash anywhere and be run again, because the items that list the patient's devices and topics are
deleted only after those have been dealt with.
"""

from contextlib import suppress
from functools import partial

from functions.alerts.channels.sns_topics import delete_topics
from functions.aws.cloud import Cloud
from functions.aws.table import Item, StaleError
from functions.fleet.changes import reassign, save_device
from functions.iot.downlink import sync_shadow
from functions.records.objects import delete_objects
from functions.store.device_history import load_device_history
from functions.store.devices import Device, load_device
from functions.store.patients import patient_partition
from functions.store.records import PATIENT_FOLDERS, Erasure
from functions.store.status import DeviceStatus

LATER_SWEEPS_S = (3600, 86_400, 3 * 86_400)
"""Delays after which the sweep is repeated.

A handler, an upload or a training job that began before the erasure may still write after it.
"""


def run_erasure(cloud: Cloud, erasure: Erasure, now_s: float) -> None:
    """Run one sweep of the patient's assignments, topics, items and objects, and schedule the next."""
    patient_id = erasure.patient

    def remove_patient(device: Device, status: DeviceStatus) -> list[Item]:
        others = reassign(cloud.table, device, status, None, now_s) if device.patient == patient_id else []
        for assignment in device.assignments:
            if assignment.patient == patient_id:
                assignment.patient = None
        status.unsent = [pending for pending in status.unsent if pending.patient != patient_id]
        return others

    for device_id in load_device_history(cloud.table, patient_id).devices:
        save_device(cloud.table, partial(load_device, cloud.table, device_id), remove_patient, now_s)
        sync_shadow(cloud, device_id)
    delete_topics(cloud, patient_id)
    for key, _ in cloud.table.documents(patient_partition(patient_id)):
        cloud.table.delete(key)
    for root in PATIENT_FOLDERS:
        _delete_versions(cloud, f"{root}/{patient_id}/")

    erasure.erased_s = erasure.erased_s or now_s
    sweeps_s = [erasure.erased_s + delay_s for delay_s in LATER_SWEEPS_S]
    erasure.sweep_s = next((at_s for at_s in sweeps_s if at_s > now_s), None)
    with suppress(StaleError):  # a concurrent sweep has already saved this
        cloud.table.save(erasure)


def _delete_versions(cloud: Cloud, prefix: str) -> None:
    """Delete every object version and delete marker under the prefix.

    Each listing starts from the beginning, because a page's marker would name a version that is deleted by
    then.
    """
    while True:
        page = cloud.s3.list_object_versions(Bucket=cloud.settings.bucket, Prefix=prefix)
        found = [(entry["Key"], entry["VersionId"]) for entry in page.get("Versions", [])]
        found += [(entry["Key"], entry["VersionId"]) for entry in page.get("DeleteMarkers", [])]
        if not found:
            return
        delete_objects(cloud, [{"Key": key, "VersionId": version} for key, version in found])
