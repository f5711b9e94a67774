import time

import pytest

from functions.aws.table import _row
from functions.operations import devices
from functions.store.devices import Assignment, Device
from functions.store.patients import PatientRecord
from functions.store.status import DeviceStatus, FleetEntry
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.fleet import count_requests, send_heartbeat


def listed(cloud, **query):
    return devices.list_devices(cloud, OPERATOR, devices.FleetQuery(**query))


def every_page(cloud, **query):
    page = listed(cloud, **query)
    found = page.items
    while page.cursor:
        page = listed(cloud, cursor=page.cursor, **query)
        found += page.items
    return [view.id for view in found]


def store_devices(cloud, count):
    """Store devices numbered from d-0000, of which every seventh has a fault."""
    now_s, items = time.time(), []
    for number in range(count):
        device, patient, faults = f"d-{number:04}", f"p-{number:04}", ["disk-full"] * (number % 7 == 6)
        assignments = [Assignment(patient=patient, since_s=0)]
        items += (
            Device(id=device, created_s=0, assignments=assignments, certificates=["c"]),
            PatientRecord(id=patient, name=f"Zoë {number}", created_s=0),
            DeviceStatus(device=device, seen_s=now_s, expected_s=now_s + 3600, report=heartbeat(*faults)),
            FleetEntry(
                device=device, patient=patient, group="default", condition="fault" if faults else "ok"
            ),
        )
    for at in range(0, len(items), 25):
        puts = [{"PutRequest": {"Item": _row(item)}} for item in items[at : at + 25]]
        cloud.table._client.batch_write_item(RequestItems={cloud.settings.table: puts})


def test_devices_are_listed_worst_first_and_move_when_their_condition_changes(cloud, tmp_path):
    healthy, faulty, new, revoked = (enrol(cloud, tmp_path).device for _ in range(4))
    send_heartbeat(cloud, healthy)
    send_heartbeat(cloud, faulty, "disk-full")
    devices.revoke_device(cloud, OPERATOR, revoked)
    assert [(view.id, view.condition) for view in listed(cloud).items] == [
        (revoked, "offline"),
        (faulty, "fault"),
        (new, "new"),
        (healthy, "ok"),
    ]
    send_heartbeat(cloud, faulty)
    assert every_page(cloud, condition="ok", limit=1) == sorted([healthy, faulty])


@pytest.mark.slow
def test_pages_hold_each_device_once_in_order_with_or_without_a_search(cloud, monkeypatch):
    monkeypatch.setattr("functions.fleet.listing.SEARCHED_PER_SHARD", 2)
    store_devices(cloud, 30)
    order = [6, 13, 20, 27, *(number for number in range(30) if number % 7 != 6)]
    assert every_page(cloud, limit=7) == [f"d-{number:04}" for number in order]
    assert every_page(cloud, search="ZOË 2", limit=2) == [
        f"d-{n:04}" for n in order if str(n).startswith("2")
    ]
    with pytest.raises(InputError, match="cursor"):
        listed(cloud, cursor="patient#p-0001")


@pytest.mark.slow
def test_a_thousand_devices_load_in_eleven_reads_and_are_searched_in_twenty_one(cloud):
    store_devices(cloud, 1000)
    with count_requests(cloud) as requests:
        page = listed(cloud)
    assert [view.id for view in page.items] == [f"d-{number:04}" for number in range(6, 350, 7)]
    assert requests == {"Query": 8, "BatchGetItem": 3}
    with count_requests(cloud) as requests:
        page = listed(cloud, search="zoë 998")
    assert ([view.id for view in page.items], page.cursor) == (["d-0998"], None)
    assert requests == {"Query": 8, "BatchGetItem": 13}
