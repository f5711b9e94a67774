import itertools
import json
import time

import pytest

from functions.errors import NotFoundError
from functions.operations import devices, patients, records
from functions.records.tasks import enqueue_due_tasks, run_records_task
from functions.store.features import put_batch
from functions.store.patients import load_patient, patient_partition
from functions.store.records import PREFIXES
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, features, shadow, survives, upload, versions
from tests.support.records import enrol_with_data, put, queued_tasks, run_queued_tasks


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol_with_data(cloud, tmp_path)


def erase(cloud, patient):
    return records.start_erasure(cloud, OPERATOR, patient, records.ErasureRequest(confirm=patient))


def mentions_of(cloud, patient):
    """Return the kinds of table item, and the keys of objects, that still name the patient."""
    rows = cloud.table._client.scan(TableName=cloud.settings.table)["Items"]
    kinds = {row["pk"]["S"].partition("#")[0] for row in rows if patient in json.dumps(row)}
    return kinds | {key for key in versions(cloud, "") if patient in key}


def test_erasure_resumes_from_any_failure_and_leaves_only_ids_in_the_trail(cloud, ada, tmp_path):
    bea = enrol(cloud, tmp_path)
    upload(cloud, bea.device, features(MARCH_1_S))
    kept = mentions_of(cloud, bea.patient)
    for root in PREFIXES * 2:
        put(cloud, f"{root}/{ada.patient}/twice")
    cloud.s3.delete_object(Bucket=cloud.settings.bucket, Key=f"clips/{ada.patient}/twice")
    assert erase(cloud, ada.patient).state == "erasing"
    with pytest.raises(NotFoundError):
        patients.show_patient(cloud, OPERATOR, ada.patient)

    [task] = queued_tasks(cloud)
    next(
        n for n in itertools.count() if survives(cloud, n, lambda: run_records_task(cloud, task, time.time()))
    )
    assert records.show_erasure(cloud, OPERATOR, ada.patient).state == "erased"
    assert mentions_of(cloud, ada.patient) == {"audit", "erasure"}
    assert mentions_of(cloud, bea.patient) == kept
    assert [topic["TopicArn"] for topic in cloud.sns.list_topics()["Topics"]] == [
        cloud.settings.operator_topic
    ]
    assert shadow(cloud, ada.device).get("patient") is None
    assert devices.show_device(cloud, OPERATOR, ada.device).condition == "unassigned"


def test_what_was_in_flight_during_an_erasure_is_dropped_or_swept_later(cloud, ada):
    bea = add_patient(cloud)
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=bea))
    read_by_a_slow_handler = load_patient(cloud.table, ada.patient)
    erase(cloud, ada.patient)
    records.start_export(cloud, OPERATOR, bea)
    run_queued_tasks(cloud)
    upload(cloud, ada.device, features(MARCH_1_S + 300))
    assert versions(cloud, "features/") == []

    put_batch(cloud, read_by_a_slow_handler, features(MARCH_1_S + 600))
    assert list(cloud.table.documents(patient_partition(ada.patient)))
    for after_s in (3601, 4 * 86_400):
        enqueue_due_tasks(cloud, time.time() + after_s)
        run_queued_tasks(cloud, after_s)
        assert mentions_of(cloud, ada.patient) == {"audit", "erasure"}
    assert records.show_erasure(cloud, OPERATOR, ada.patient).sweep_s is None
    assert devices.show_device(cloud, OPERATOR, ada.device).patient == bea


def test_erasure_needs_the_id_repeated(cloud, ada):
    with pytest.raises(InputError, match="Nothing was erased"):
        records.start_erasure(cloud, OPERATOR, ada.patient, records.ErasureRequest(confirm="yes"))
    assert patients.show_patient(cloud, OPERATOR, ada.patient).name
