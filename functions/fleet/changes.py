"""Changes to a device's record, saved together with the items that depend on it."""

from collections.abc import Callable, Sequence

from functions.aws.table import Item, Table, retry_on_conflict
from functions.errors import ConflictError
from functions.fleet.health import evaluate_health, report_out_of_service, reset_status
from functions.fleet.status import fleet_entry, load_status, patient_of
from functions.store.device_history import load_device_history
from functions.store.devices import Assignment, Device
from functions.store.patients import PatientRecord, load_patient
from functions.store.status import DeviceStatus

DeviceChange = Callable[[Device, DeviceStatus], Sequence[Item]]
"""A function that changes a device and its status in place, and returns other items to save with them."""


def save_device(
    table: Table, load: Callable[[], Device], change: DeviceChange, now_s: float
) -> tuple[Device, DeviceStatus]:
    """Apply a change, and save the device, its status and its fleet list entry in one transaction.

    The caller may send the status's pending bulletins. Otherwise the next minute's check sends them.
    """

    def attempt() -> tuple[Device, DeviceStatus]:
        device = load()
        status = load_status(table, device)
        others = change(device, status)
        evaluate_health(status, device, patient_of(table, device), now_s)
        status.device_revision = device.revision + 1
        table.save(device, status, fleet_entry(table, device, status), *others)
        return device, status

    return retry_on_conflict(attempt)


def reassign(
    table: Table, device: Device, status: DeviceStatus, patient_id: str | None, now_s: float
) -> list[Item]:
    """Give the device to another patient, or to no one. Return the other items that must be saved."""
    others: list[Item] = []
    if former := patient_of(table, device):
        former.device = None
        history = load_device_history(table, former.id)
        history.unresolved = report_out_of_service(status, former, now_s)
        others = [former, history]
    reset_status(status, now_s)
    since_s = max(now_s, device.assignments[-1].since_s + 0.001)
    device.assignments.append(Assignment(patient=patient_id, since_s=since_s))
    return others + attach_to_patient(table, device, status)


def attach_to_patient(table: Table, device: Device, status: DeviceStatus) -> list[Item]:
    """Record the device's latest assignment on the patient's side, and return the items to save.

    The device inherits the faults left open by the patient's last device, so the care team gets their
    recoveries.
    """
    if device.patient is None:
        return []
    patient, history = (
        require_patient_without_device(table, device.patient),
        load_device_history(table, device.patient),
    )
    patient.device = device.id
    status.troubles, history.unresolved = history.unresolved, {}
    history.devices = sorted({*history.devices, device.id})
    return [patient, history]


def require_patient_without_device(table: Table, patient_id: str) -> PatientRecord:
    """Return the patient. Raise `ConflictError` if they have a device already."""
    patient = load_patient(table, patient_id)
    if patient.device is not None:
        raise ConflictError(
            f"Patient {patient_id} has device {patient.device} already. Give that one new credentials with "
            "`preictal device rotate`, or take it away first with `preictal device unassign`."
        )
    return patient
