import itertools
import time

import pytest

from functions.learning.jobs import lifecycle, workers
from functions.learning.jobs.spec import MAX_AGE_S, JobProgress
from functions.operations import models, patients
from functions.store.training import load_slots
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import shadow, survives
from tests.support.jobs import (
    finish_job,
    list_jobs,
    sent_news,
    start_training,
    submitted_jobs,
    train,
    use_worker,
    write_job_output,
)


@pytest.fixture(autouse=True)
def _worker(cloud):
    use_worker(cloud)


@pytest.fixture
def failures(monkeypatch):
    measured = []
    monkeypatch.setattr(lifecycle, "record_metric", measured.append)
    return measured


def test_a_crash_at_any_request_loses_no_job_leaks_no_slot_and_duplicates_no_model(cloud, tmp_path):
    ada = enrol(cloud, tmp_path)
    models.request_training(cloud, OPERATOR, ada.patient)
    # Each try gets one request further than the last, and starts from what that one left behind.
    for fail_at in itertools.count():
        if survives(cloud, fail_at, lambda: lifecycle.start_job(cloud, ada.patient, time.time())):
            break
    [spec] = {each.name: each for each in submitted_jobs(cloud)}.values()
    write_job_output(cloud, spec)
    for fail_at in itertools.count():
        if survives(cloud, fail_at, lambda: lifecycle.check_job(cloud, spec.name, time.time())):
            break

    assert fail_at > 5
    assert [(job.state, job.version) for job in list_jobs(cloud, ada.patient)] == [("trained", 1)]
    assert len(models.list_models(cloud, OPERATOR, ada.patient, models.Listing()).items) == 1
    assert (shadow(cloud, ada.device)["active_model"], load_slots(cloud.table).taken) == (1, [])
    assert sent_news(cloud) == ["Model 1 now gives the warnings."]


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
    spec = start_training(cloud, patient)
    if progress:
        workers.report_progress(cloud, spec, progress)
    lifecycle.advance_all_jobs(cloud, time.time() + after_s)

    training = models.show_training(cloud, OPERATOR, patient)
    assert (training.last_job.state, training.active_model) == ("failed", 1)
    assert reason in training.last_job.reason
    assert (failures, load_slots(cloud.table).taken) == (["FailedJobs"], [])


def test_a_job_whose_model_is_not_a_bundle_fails_and_registers_nothing(cloud):
    training = train(cloud, patient := add_patient(cloud), files={"model.bundle": b"junk"})
    assert (training.last_job.state, training.active_model) == ("failed", None)
    assert "not a model bundle" in training.last_job.reason
    assert train(cloud, patient).active_model == 1


def test_too_little_data_ends_a_job_with_its_reason_and_is_not_counted_as_a_failure(cloud, failures):
    job = train(cloud, add_patient(cloud), None, shortage="There is no seizure yet.").last_job
    assert (job.state, job.reason, failures) == ("too-little-data", "There is no seizure yet.", [])


def test_withdrawing_consent_during_a_job_discards_its_model(cloud, failures):
    spec = start_training(cloud, patient := add_patient(cloud))
    patients.set_consent(cloud, OPERATOR, patient, patients.ConsentChange(features=False))
    training = finish_job(cloud, spec)
    assert (training.last_job.state, training.active_model, failures) == ("cancelled", None, [])


def test_an_erased_patients_slot_frees_itself(cloud):
    start_training(cloud, patient := add_patient(cloud))
    for key, _ in list(cloud.table.documents(f"patient#{patient}")):
        cloud.table.delete(key)
    lifecycle.advance_all_jobs(cloud, time.time())
    assert load_slots(cloud.table).taken == []
    assert list(cloud.table.documents(f"patient#{patient}")) == []
