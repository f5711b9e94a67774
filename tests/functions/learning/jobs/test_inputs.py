"""What a job is given to read."""

import pytest

from tests.support.enrolment import add_patient
from tests.support.jobs import (
    channel_keys,
    start_training,
    train,
    use_worker,
)


@pytest.fixture(autouse=True)
def _worker(cloud):
    use_worker(cloud)


def test_the_next_job_is_given_the_running_model_and_the_last_weights(cloud):
    train(cloud, patient := add_patient(cloud), files={"weights.npz": b"weights"})
    keys = channel_keys(cloud, start_training(cloud, patient), "job")
    assert [key.rpartition("/")[2] for key in keys] == ["request.json", "1.bundle", "weights.npz"]
    assert cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=keys[2])["Body"].read() == b"weights"
