"""The worker, given small programs in place of the training source."""

import time

import pytest

from functions.aws.queues import send
from functions.learning.jobs import workers
from functions.learning.jobs.output import unpack_output
from functions.learning.jobs.spec import JobSpec, output_key
from infra import worker
from tests.functions.conftest import cloud, template
from tests.support.fleet import drain_queue
from tests.support.jobs import tar_gz

__all__ = ["cloud", "template"]

COPY = """
import os, shutil, time
assert not any(name.startswith("AWS_") for name in os.environ)
shutil.copy(os.environ["SM_INPUT_DIR"] + "/data/job/deep/result.json", os.environ["SM_MODEL_DIR"])
"""


def queue_job(cloud, program, name="deep/result.json", limit_s=600):
    bucket = cloud.settings.bucket
    manifest = f'[{{"prefix": "s3://{bucket}/jobs/p/"}}, "{name}"]'
    objects = {
        "source/s": tar_gz({"train.py": program.encode()}),
        "m": manifest,
        "jobs/p/deep/result.json": "{}",
    }
    for key, body in objects.items():
        cloud.s3.put_object(Bucket=bucket, Key=key, Body=body)
    spec = JobSpec(
        patient="p", name="job", source="source/s", channels={"job": "m"}, deadline_s=time.time() + limit_s
    )
    send(cloud, "training", spec)
    return spec


def test_a_job_runs_once_without_credentials_and_its_model_folder_is_uploaded(cloud):
    queue_job(cloud, COPY)
    assert worker.run_next_job(cloud, 0)
    queue_job(cloud, "raise SystemExit('It ran twice.')")
    assert worker.run_next_job(cloud, 0)

    assert workers.get_progress(cloud, "p", "job").state == "done"
    output = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=output_key("p", "job"))["Body"].read()
    assert unpack_output(output).files == {"result.json": b"{}"}
    assert set(drain_queue(cloud, "jobs")) == {'{"v":1,"task":"check","name":"job"}'}
    assert drain_queue(cloud, "training") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "options", "reason"),
    [
        (
            "import os; open(os.environ['SM_OUTPUT_DIR'] + '/failure', 'w').write('No luck'); 1 / 0",
            {},
            "No luck",
        ),
        ("import os; os.kill(os.getpid(), 9)", {}, "exit code 137"),
        ("import time; time.sleep(600)", {"limit_s": 4}, "was stopped"),
        (COPY, {"name": "gone"}, "has been deleted"),
        (COPY, {"name": "../outside"}, "outside its folder"),
    ],
    ids=["failure file", "killed", "stuck", "input gone", "path"],
)
def test_a_job_that_fails_is_reported_with_its_reason(cloud, program, options, reason):
    queue_job(cloud, program, **options)
    worker.run_next_job(cloud, 0)
    progress = workers.get_progress(cloud, "p", "job")
    assert progress.state == "failed"
    assert reason in progress.reason


def test_a_long_job_stays_hidden_from_other_workers(cloud, monkeypatch):
    statuses = []
    cloud.sqs.meta.events.register(
        "after-call.sqs.ChangeMessageVisibility",
        lambda http_response, **_: statuses.append(http_response.status_code),
    )
    monkeypatch.setattr(worker, "VISIBILITY_TIMEOUT_S", 2)
    queue_job(cloud, COPY + "time.sleep(2)")
    worker.run_next_job(cloud, 0)
    assert statuses[:3] == [200] * 3
