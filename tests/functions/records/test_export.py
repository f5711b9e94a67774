"""What an export holds, and how a lost or failing one ends."""

import io
import json
import os
import time
from zipfile import ZipFile

import pytest

from functions.operations import devices, records
from functions.records.objects import PART_BYTES
from functions.records.tasks import enqueue_due_tasks
from functions.store.training import Job
from preictal.wire.merge import merge_batches, read_stored
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.fleet import MARCH_1_S, features
from tests.support.records import enrol_with_data, put, queued_tasks, run_queued_tasks


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol_with_data(cloud, tmp_path)


def test_an_export_holds_all_of_one_patient_and_nothing_of_the_next_holder_of_their_device(
    cloud, ada, tmp_path
):
    bea, clip = add_patient(cloud, "Bea"), os.urandom(PART_BYTES + 100_000)
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=bea))
    put(cloud, f"clips/{ada.patient}/e1.edf", clip)
    put(cloud, f"clips/{bea}/e2.edf")
    job = {"number": 1, "name": "j", "backend": "worker", "reasons": [], "method": "baseline", "started_s": 0}
    cloud.table.save(Job(patient=ada.patient, donors=[bea], **job))
    started = records.start_export(cloud, OPERATOR, ada.patient)
    assert (started.state, started.url) == ("waiting", None)
    run_queued_tasks(cloud)

    ready = records.show_export(cloud, OPERATOR, ada.patient, started.id)
    key = f"exports/{ada.patient}/{started.id}.zip"
    content = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=key)["Body"].read()
    assert (ready.state, ready.size_bytes, key in ready.url) == ("ready", len(content), True)
    ZipFile(io.BytesIO(content)).extractall(out := tmp_path / "out")
    tables = {path.stem: json.loads(path.read_bytes()) for path in (out / "tables").iterdir()}
    assert tables["patient"][0]["name"] == "=Zoë()"
    assert tables["care-team"][0]["contacts"][0]["address"] == "mum@example.org"
    assert [period["device"] for period in tables["devices"]] == [ada.device]
    assert "patient.export" in [entry["action"] for entry in tables["audit"]]
    assert bea not in json.dumps(tables)
    assert [path.read_bytes() == clip for path in (out / "clips").iterdir()] == [True]
    assert [batch.encode() for batch in merge_batches(read_stored(out))] == [features(MARCH_1_S).encode()]


def test_an_export_whose_message_was_lost_is_found_again_and_one_that_never_works_says_so(cloud, ada):
    for after_s, state in ((3600, "ready"), (7 * 3600, "failed")):
        started = records.start_export(cloud, OPERATOR, ada.patient)
        queued_tasks(cloud)
        enqueue_due_tasks(cloud, time.time() + after_s)
        run_queued_tasks(cloud, after_s)
        assert records.show_export(cloud, OPERATOR, ada.patient, started.id).state == state
