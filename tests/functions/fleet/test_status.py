import itertools
import json
import time

import pytest

from functions.fleet.status import handle_heartbeat
from functions.operations import devices, patients
from functions.store.patients import load_patient
from functions.store.status import find_status
from preictal.montage import Montage
from tests.support.enrolment import OPERATOR, add_patient, enrol, heartbeat
from tests.support.fleet import (
    count_requests,
    drain_queue,
    send_heartbeat,
    sent_bulletins,
    shadow,
    survives,
    uplink,
)


@pytest.fixture
def ada(cloud, tmp_path):
    enrolled = enrol(cloud, tmp_path)
    send_heartbeat(cloud, enrolled.device)
    return enrolled


def test_a_usual_heartbeat_costs_two_more_reads_and_one_write_of_under_a_kilobyte(cloud, ada):
    montage = Montage(channels=tuple(f"Fp{n}-F{n}" for n in range(64)), rate_hz=256)
    message = heartbeat(
        montage=montage, usable_share=0.987654321, disk_free_bytes=10**10, temperature_c=51.25
    )
    arrived = uplink(cloud, ada.device)
    with count_requests(cloud) as requests:
        handle_heartbeat(cloud, arrived, message, time.time())
    assert requests == {"GetItem": 2, "PutItem": 1}
    assert len(find_status(cloud.table, ada.device).model_dump_json()) < 900


def test_a_faults_bulletin_has_one_key_wherever_its_handler_crashes(cloud, ada):
    for step in itertools.count():
        arrived, message = uplink(cloud, ada.device), heartbeat("signal-lost")

        def handle(arrived=arrived, message=message):
            handle_heartbeat(cloud, arrived, message, time.time())

        finished = survives(cloud, step, handle)
        handle()
        bulletins = [json.loads(body)["notice"] for body in drain_queue(cloud, "alerts")]
        assert len({(bulletin["kind"], bulletin["key"]) for bulletin in bulletins}) == 1
        send_heartbeat(cloud, ada.device)
        assert sent_bulletins(cloud) == [(ada.patient, "recovery", "signal-lost")]
        if finished:
            break
    assert step >= 5


def test_ending_planned_time_off_early_sends_the_bulletins_that_it_suppressed(cloud, ada):
    patients.set_off_headset(cloud, OPERATOR, ada.patient, patients.OffHeadset(minutes=60))
    send_heartbeat(cloud, ada.device, "electrodes-off")
    assert sent_bulletins(cloud) == []
    patients.set_off_headset(cloud, OPERATOR, ada.patient, patients.OffHeadset(minutes=0))
    assert sent_bulletins(cloud) == [(ada.patient, "fault", "electrodes-off")]


def test_a_change_whose_shadow_was_never_written_reaches_it_on_the_next_heartbeat(cloud, ada):
    patient = load_patient(cloud.table, ada.patient)
    patient.consent.features = False
    cloud.table.save(patient)
    assert shadow(cloud, ada.device)["upload_features"]
    send_heartbeat(cloud, ada.device)
    assert not shadow(cloud, ada.device)["upload_features"]


def test_a_device_that_runs_the_wrong_model_is_synced_again_but_not_on_every_heartbeat(cloud, ada):
    now_s = time.time()
    with count_requests(cloud) as requests:
        for offset_s in (60, 120, 1000, 1060):
            send_heartbeat(cloud, ada.device, at_s=now_s + offset_s, active_model=4)
        send_heartbeat(cloud, ada.device, at_s=now_s + 3000)
    assert requests["UpdateThingShadow"] == 1


def test_a_replaced_devices_faults_are_resolved_by_the_next_ones_first_heartbeat(cloud, ada, tmp_path):
    spare = enrol(cloud, tmp_path).device
    send_heartbeat(cloud, ada.device, "disk-full")
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=None))
    devices.assign_device(cloud, OPERATOR, spare, devices.Reassignment(patient=ada.patient))
    assert sent_bulletins(cloud) == [
        (ada.patient, "fault", "disk-full"),
        (ada.patient, "fault", "device-offline"),
    ]
    send_heartbeat(cloud, spare)
    assert set(sent_bulletins(cloud)) == {
        (ada.patient, "recovery", cause) for cause in ("disk-full", "device-offline")
    }


def test_a_heartbeat_that_races_a_reassignment_is_not_attributed_to_the_new_patient(cloud, ada):
    arrived, bea = uplink(cloud, ada.device), add_patient(cloud)
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=bea))
    sent_bulletins(cloud)
    handle_heartbeat(cloud, arrived, heartbeat("signal-lost"), time.time())
    assert sent_bulletins(cloud) == []
    assert find_status(cloud.table, ada.device).report is None
