"""Changing a device's record together with all that mirrors it."""

from collections.abc import Callable, Sequence

from functions.aws.table import Item, Table, retrying
from functions.errors import ConflictError
from functions.fleet.health import judge, start_afresh, take_leave
from functions.fleet.status import fleet_entry, load_status, patient_of
from functions.store.device_history import load_device_history
from functions.store.devices import Assignment, Device
from functions.store.patients import PatientRecord, load_patient
from functions.store.status import DeviceStatus

DeviceChange = Callable[[Device, DeviceStatus], Sequence[Item]]
"""Changes both in place, and returns the other items to save with them."""


def save_device(
    table: Table, load: Callable[[], Device], change: DeviceChange, now_s: float
) -> tuple[Device, DeviceStatus]:
    """One transaction for the device, its status and its place in the fleet's list.

    Notices that the caller leaves unsent go with the next minute's round.
    """

    def attempt() -> tuple[Device, DeviceStatus]:
        device = load()
        status = load_status(table, device)
        others = change(device, status)
        judge(status, device, patient_of(table, device), now_s)
        status.device_revision = device.revision + 1
        table.save(device, status, fleet_entry(table, device, status), *others)
        return device, status

    return retrying(attempt)


def reassign(
    table: Table, device: Device, status: DeviceStatus, patient_id: str | None, now_s: float
) -> list[Item]:
    """Give the device to another patient, or to no one. Returns the other items that change."""
    others: list[Item] = []
    if former := patient_of(table, device):
        former.device = None
        loans = load_device_history(table, former.id)
        loans.unresolved = take_leave(status, former, now_s)
        others = [former, loans]
    start_afresh(status, now_s)
    since_s = max(now_s, device.assignments[-1].since_s + 0.001)
    device.assignments.append(Assignment(patient=patient_id, since_s=since_s))
    return others + lend(table, device, status)


def lend(table: Table, device: Device, status: DeviceStatus) -> list[Item]:
    """The patient's side of the device's latest assignment."""
    if device.patient is None:
        return []
    patient, loans = free_patient(table, device.patient), load_device_history(table, device.patient)
    patient.device = device.id
    status.troubles, loans.unresolved = loans.unresolved, {}
    loans.devices = sorted({*loans.devices, device.id})
    return [patient, loans]


def free_patient(table: Table, patient_id: str) -> PatientRecord:
    patient = load_patient(table, patient_id)
    if patient.device is not None:
        raise ConflictError(
            f"Patient {patient_id} has device {patient.device} already. Give that one new credentials with "
            "`preictal device rotate`, or take it away first with `preictal device unassign`."
        )
    return patient
