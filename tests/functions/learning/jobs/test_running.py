import itertools
import time

import pytest

from functions.learning.jobs import lifecycle, workers
from functions.learning.jobs.admission import TIMEOUT_S
from functions.learning.jobs.spec import MAX_AGE_S, JobProgress
from functions.operations import diary, models, patients
from functions.store.features import put_batch
from functions.store.patients import load_patient
from functions.store.training import SETTLE_S, load_slots
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, beat, features, shadow, survives
from tests.support.jobs import (
    CHANCE,
    DATA,
    begin,
    channel_keys,
    deliver,
    finish,
    news,
    orders,
    train,
    use_worker,
)

DAY_S = 86_400


@pytest.fixture(autouse=True)
def _worker(cloud):
    use_worker(cloud)


@pytest.fixture
def failures(monkeypatch):
    measured = []
    monkeypatch.setattr(lifecycle, "measure", measured.append)
    return measured


def jobs(cloud, patient):
    return models.list_jobs(cloud, OPERATOR, patient, models.Listing()).items


def add_seizure(cloud, patient, onset_s=MARCH_1_S):
    diary.add_seizure(cloud, OPERATOR, patient, diary.NewSeizure(onset_s=onset_s))


def store(cloud, patient, start_s):
    put_batch(cloud, load_patient(cloud.table, patient), features(start_s))


def test_several_triggers_make_one_job_and_a_request_during_it_runs_after_it(cloud):
    patient = add_patient(cloud)
    add_seizure(cloud, patient)
    add_seizure(cloud, patient, MARCH_1_S + DAY_S)
    lifecycle.start(cloud, patient, time.time())
    assert orders(cloud) == []

    first = begin(cloud, patient)
    assert models.request_training(cloud, OPERATOR, patient).next_job == 2
    lifecycle.tick(cloud, time.time() + SETTLE_S)
    assert orders(cloud) == []

    finish(cloud, first)
    assert len(orders(cloud)) == 1
    assert [(job.state, job.reasons) for job in jobs(cloud, patient)] == [
        ("running", ["asked"]),
        ("trained", ["seizure", "asked"]),
    ]


def test_the_fleets_limit_holds_and_those_who_asked_go_before_routine_jobs(cloud):
    use_worker(cloud, training_limit=1)
    first, routine, asking = (add_patient(cloud) for _ in range(3))
    train(cloud, routine, CHANCE)
    for patient in (routine, add_patient(cloud, name="No seizure, no model and no pool")):
        store(cloud, patient, DATA.end_s)
    order, later_s = begin(cloud, first), time.time() + 2 * 3600
    lifecycle.tick(cloud, later_s)
    models.request_training(cloud, OPERATOR, asking)
    lifecycle.start(cloud, asking, later_s)
    assert orders(cloud) == []

    for expected in (asking, routine):
        deliver(cloud, order)
        lifecycle.check(cloud, order.name, later_s)
        [order] = orders(cloud)
        assert order.patient == expected
    deliver(cloud, order)
    lifecycle.check(cloud, order.name, later_s)
    assert orders(cloud) == []


def test_the_schedule_trains_weekly_with_a_model_and_only_on_new_features(cloud):
    patient = add_patient(cloud)
    store(cloud, patient, MARCH_1_S)
    train(cloud, patient)
    lifecycle.tick(cloud, time.time() + 8 * DAY_S)
    assert orders(cloud) == []
    store(cloud, patient, DATA.end_s)
    lifecycle.tick(cloud, time.time() + 10 * DAY_S)
    assert [job.reasons for job in jobs(cloud, patient)] == [["schedule"], ["asked"]]

    other = add_patient(cloud)
    train_later = orders(cloud)
    train(cloud, other)
    store(cloud, other, DATA.end_s)
    finish(cloud, *train_later)
    lifecycle.tick(cloud, time.time() + 2 * DAY_S)
    assert len(jobs(cloud, other)) == 1


def test_a_job_waits_for_the_features_that_lead_up_to_a_new_seizure(cloud, tmp_path):
    ada, bea = enrol(cloud, tmp_path), enrol(cloud, tmp_path)
    for each in (ada, bea):
        beat(cloud, each.device)
        store(cloud, each.patient, MARCH_1_S - 3600)
        add_seizure(cloud, each.patient)
    lifecycle.tick(cloud, time.time() + 2 * SETTLE_S)
    assert orders(cloud) == []

    store(cloud, ada.patient, MARCH_1_S - 300)
    lifecycle.tick(cloud, time.time() + 4 * SETTLE_S)
    [order] = orders(cloud)
    assert (
        sum(key.startswith(f"features/{ada.patient}/") for key in channel_keys(cloud, order, "patient")) == 2
    )

    lifecycle.tick(cloud, time.time() + TIMEOUT_S)
    assert [order.patient for order in orders(cloud)] == [bea.patient]


def test_dying_at_any_request_loses_no_job_leaks_no_slot_and_doubles_no_model(cloud, tmp_path):
    ada = enrol(cloud, tmp_path)
    models.request_training(cloud, OPERATOR, ada.patient)
    # Each try gets one request further than the last, and starts from what that one left behind.
    for fail_at in itertools.count():
        if survives(cloud, fail_at, lambda: lifecycle.start(cloud, ada.patient, time.time())):
            break
    [order] = {each.name: each for each in orders(cloud)}.values()
    deliver(cloud, order)
    for fail_at in itertools.count():
        if survives(cloud, fail_at, lambda: lifecycle.check(cloud, order.name, time.time())):
            break

    assert fail_at > 5
    assert [(job.state, job.version) for job in jobs(cloud, ada.patient)] == [("trained", 1)]
    assert len(models.list_models(cloud, OPERATOR, ada.patient, models.Listing()).items) == 1
    assert (shadow(cloud, ada.device)["active_model"], load_slots(cloud.table).taken) == (1, [])
    assert news(cloud) == ["Model 1 now gives the warnings."]


@pytest.mark.parametrize(
    ("progress", "after_s", "reason"),
    [
        (JobProgress(state="failed", reason="MemoryError"), 0, "MemoryError"),
        (JobProgress(state="done"), 0, "left no output"),
        (JobProgress(state="running"), MAX_AGE_S + 1, "still running after 6 hours"),
        (None, MAX_AGE_S + 1, "Start `preictal worker`"),
        (None, 2 * MAX_AGE_S, "given up"),
    ],
)
def test_a_failed_or_stuck_job_gives_its_reason_and_the_model_stays(
    cloud, failures, progress, after_s, reason
):
    patient = add_patient(cloud)
    train(cloud, patient)
    order = begin(cloud, patient)
    if progress:
        workers.report(cloud, order, progress)
    lifecycle.tick(cloud, time.time() + after_s)

    training = models.show_training(cloud, OPERATOR, patient)
    assert (training.last_job.state, training.active_model) == ("failed", 1)
    assert reason in training.last_job.reason
    assert (failures, load_slots(cloud.table).taken) == (["FailedJobs"], [])


def test_a_job_whose_model_is_not_a_bundle_fails_and_registers_nothing(cloud):
    training = train(cloud, patient := add_patient(cloud), files={"model.bundle": b"junk"})
    assert (training.last_job.state, training.active_model) == ("failed", None)
    assert "not a model bundle" in training.last_job.reason
    assert train(cloud, patient).active_model == 1


def test_too_little_data_is_a_plain_reason_and_no_alarm(cloud, failures):
    job = train(cloud, add_patient(cloud), None, shortage="There is no seizure yet.").last_job
    assert (job.state, job.reason, failures) == ("too-little-data", "There is no seizure yet.", [])


def test_withdrawing_consent_during_a_job_discards_its_model(cloud, failures):
    order = begin(cloud, patient := add_patient(cloud))
    patients.set_consent(cloud, OPERATOR, patient, patients.ConsentChange(features=False))
    training = finish(cloud, order)
    assert (training.last_job.state, training.active_model, failures) == ("cancelled", None, [])


def test_an_erased_patients_slot_frees_itself(cloud):
    begin(cloud, patient := add_patient(cloud))
    for key, _ in list(cloud.table.documents(f"patient#{patient}")):
        cloud.table.delete(key)
    lifecycle.tick(cloud, time.time())
    assert load_slots(cloud.table).taken == []
    assert list(cloud.table.documents(f"patient#{patient}")) == []


def test_the_next_job_is_given_the_running_model_and_the_last_weights(cloud):
    train(cloud, patient := add_patient(cloud), files={"weights.npz": b"weights"})
    keys = channel_keys(cloud, begin(cloud, patient), "job")
    assert [key.rpartition("/")[2] for key in keys] == ["request.json", "1.bundle", "weights.npz"]
    assert cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=keys[2])["Body"].read() == b"weights"
