"""When the daily check requests a routine job."""

import time

import pytest

from functions.learning.jobs import lifecycle
from tests.support.enrolment import add_patient
from tests.support.fleet import MARCH_1_S
from tests.support.jobs import (
    DATA,
    finish_job,
    list_jobs,
    store_features,
    submitted_jobs,
    train,
    use_worker,
)

DAY_S = 86_400


@pytest.fixture(autouse=True)
def _worker(cloud):
    use_worker(cloud)


def test_the_schedule_trains_weekly_with_a_model_and_only_on_new_features(cloud):
    patient = add_patient(cloud)
    store_features(cloud, patient, MARCH_1_S)
    train(cloud, patient)
    lifecycle.advance_all_jobs(cloud, time.time() + 8 * DAY_S)
    assert submitted_jobs(cloud) == []
    store_features(cloud, patient, DATA.end_s)
    lifecycle.advance_all_jobs(cloud, time.time() + 10 * DAY_S)
    assert [job.reasons for job in list_jobs(cloud, patient)] == [["schedule"], ["asked"]]

    other = add_patient(cloud)
    submitted = submitted_jobs(cloud)
    train(cloud, other)
    store_features(cloud, other, DATA.end_s)
    finish_job(cloud, *submitted)
    lifecycle.advance_all_jobs(cloud, time.time() + 2 * DAY_S)
    assert len(list_jobs(cloud, other)) == 1
