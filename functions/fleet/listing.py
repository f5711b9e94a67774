"""The fleet list: a page of devices, worst first, in a number of reads that does not grow with the fleet."""

import re

from functions.aws.table import Page, Table
from functions.fleet.views import DeviceView, device_view
from functions.store.devices import Device, device_key
from functions.store.patients import PatientRecord, patient_key
from functions.store.status import CONDITIONS, FLEET, DeviceCondition, DeviceStatus, FleetEntry, status_key
from preictal.errors import InputError

SEARCHED_PER_SHARD = 200
"""The most entries that a search reads from each shard for one page.

A page of a search can therefore be short and still have a cursor.
"""

_CURSOR = re.compile(r"\d\.[a-z0-9-]{1,32}")


def fleet_page(
    table: Table, search: str, condition: DeviceCondition | None, limit: int, cursor: str | None, now_s: float
) -> Page[DeviceView]:
    """Return one page of the devices that match the search text and, if one is given, the condition."""
    if cursor and not _CURSOR.fullmatch(cursor):
        raise InputError("The cursor is not one that this list gave. Start again from the first page.")
    after = cursor.replace(".", "#") if cursor else ""
    entries, complete_until = _entries(
        table, condition, after, max(limit, SEARCHED_PER_SHARD) if search else limit
    )
    if search:
        entries = _matching(table, entries, search.casefold())
    if len(entries) > limit:
        entries, complete_until = entries[:limit], entries[limit - 1].place
    ids = list(dict.fromkeys(entry.device for entry in entries))
    return Page(_views(table, ids, now_s), complete_until.replace("#", ".") if complete_until else None)


def _entries(
    table: Table, condition: DeviceCondition | None, after: str, per_shard: int
) -> tuple[list[FleetEntry], str | None]:
    """Read the entries that follow `after` from every shard, and return them in order.

    If more may follow, also return the sort key up to which the merged list is complete.
    """
    prefix = f"{CONDITIONS.index(condition)}#" if condition else ""
    between = (max(prefix, f"{after}!"), f"{prefix}\uffff")  # "!" sorts before each character of an id
    pages = [
        table.page(FleetEntry, partition, between=between, listing=True, limit=per_shard)
        for partition in FLEET.partitions
    ]
    complete_until = min((page.items[-1].place for page in pages if page.cursor and page.items), default=None)
    entries = [
        entry
        for page in pages
        for entry in page.items
        if complete_until is None or entry.place <= complete_until
    ]
    return sorted(entries, key=lambda entry: entry.place), complete_until


def _matching(table: Table, entries: list[FleetEntry], text: str) -> list[FleetEntry]:
    patients = _patients(table, [entry.patient for entry in entries])
    names = {patient.id: f"{patient.id} {patient.name}" for patient in patients.values()}
    return [
        entry
        for entry in entries
        if text in f"{entry.device} {entry.group} {names.get(entry.patient or '', '')}".casefold()
    ]


def _views(table: Table, ids: list[str], now_s: float) -> list[DeviceView]:
    devices = table.get_many(Device, [device_key(each) for each in ids])
    statuses = {status.device: status for status in table.get_many(DeviceStatus, [*map(status_key, ids)])}
    patients = _patients(table, [device.patient for device in devices])
    return [
        device_view(device, statuses[device.id], patients.get(device.patient or ""), now_s)
        for device in devices
    ]


def _patients(table: Table, ids: list[str | None]) -> dict[str, PatientRecord]:
    found = table.get_many(PatientRecord, [patient_key(each) for each in ids if each])
    return {patient.id: patient for patient in found if not patient.erasing}
