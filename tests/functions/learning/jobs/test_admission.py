"""When a requested job starts: one for each patient, within the fleet's limit, once its data is in."""

import time

import pytest

from functions.learning.jobs import lifecycle
from functions.learning.jobs.admission import FEATURES_TIMEOUT_S
from functions.operations import diary, models
from functions.store.training import DEBOUNCE_S
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, send_heartbeat
from tests.support.jobs import (
    CHANCE,
    DATA,
    channel_keys,
    finish_job,
    list_jobs,
    start_training,
    store_features,
    submitted_jobs,
    train,
    use_worker,
    write_job_output,
)

DAY_S = 86_400


@pytest.fixture(autouse=True)
def _worker(cloud):
    use_worker(cloud)


def add_seizure(cloud, patient, onset_s=MARCH_1_S):
    diary.add_seizure(cloud, OPERATOR, patient, diary.NewSeizure(onset_s=onset_s))


def test_several_triggers_make_one_job_and_a_request_during_it_runs_after_it(cloud):
    patient = add_patient(cloud)
    add_seizure(cloud, patient)
    add_seizure(cloud, patient, MARCH_1_S + DAY_S)
    lifecycle.start_job(cloud, patient, time.time())
    assert submitted_jobs(cloud) == []

    first = start_training(cloud, patient)
    assert models.request_training(cloud, OPERATOR, patient).next_job == 2
    lifecycle.advance_all_jobs(cloud, time.time() + DEBOUNCE_S)
    assert submitted_jobs(cloud) == []

    finish_job(cloud, first)
    assert len(submitted_jobs(cloud)) == 1
    assert [(job.state, job.reasons) for job in list_jobs(cloud, patient)] == [
        ("running", ["asked"]),
        ("trained", ["seizure", "asked"]),
    ]


def test_the_fleets_limit_holds_and_requested_jobs_go_before_routine_ones(cloud):
    use_worker(cloud, training_limit=1)
    first, routine, asking = (add_patient(cloud) for _ in range(3))
    train(cloud, routine, CHANCE)
    for patient in (routine, add_patient(cloud, name="No seizure, no model and no pool")):
        store_features(cloud, patient, DATA.end_s)
    spec, later_s = start_training(cloud, first), time.time() + 2 * 3600
    lifecycle.advance_all_jobs(cloud, later_s)
    models.request_training(cloud, OPERATOR, asking)
    lifecycle.start_job(cloud, asking, later_s)
    assert submitted_jobs(cloud) == []

    for expected in (asking, routine):
        write_job_output(cloud, spec)
        lifecycle.check_job(cloud, spec.name, later_s)
        [spec] = submitted_jobs(cloud)
        assert spec.patient == expected
    write_job_output(cloud, spec)
    lifecycle.check_job(cloud, spec.name, later_s)
    assert submitted_jobs(cloud) == []


def test_a_job_waits_for_the_features_that_lead_up_to_a_new_seizure(cloud, tmp_path):
    ada, bea = enrol(cloud, tmp_path), enrol(cloud, tmp_path)
    for each in (ada, bea):
        send_heartbeat(cloud, each.device)
        store_features(cloud, each.patient, MARCH_1_S - 3600)
        add_seizure(cloud, each.patient)
    lifecycle.advance_all_jobs(cloud, time.time() + 2 * DEBOUNCE_S)
    assert submitted_jobs(cloud) == []

    store_features(cloud, ada.patient, MARCH_1_S - 300)
    lifecycle.advance_all_jobs(cloud, time.time() + 4 * DEBOUNCE_S)
    [spec] = submitted_jobs(cloud)
    assert (
        sum(key.startswith(f"features/{ada.patient}/") for key in channel_keys(cloud, spec, "patient")) == 2
    )

    lifecycle.advance_all_jobs(cloud, time.time() + FEATURES_TIMEOUT_S)
    assert [spec.patient for spec in submitted_jobs(cloud)] == [bea.patient]
