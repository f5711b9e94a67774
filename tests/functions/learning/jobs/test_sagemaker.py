import json
import re
import time

import pytest
from botocore.exceptions import ClientError
from botocore.validate import ParamValidator
from moto.sagemaker.models import sagemaker_backends

from functions.handlers import jobs as handler
from functions.learning.jobs import lifecycle, sagemaker
from functions.learning.jobs.spec import MAX_AGE_S, JobSpec
from functions.operations import models
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.jobs import write_job_output

SPEC = JobSpec(
    patient="p-1", name="preictal-1", source="source/a/b.tar.gz", channels={"job": "jobs/m"}, deadline_s=1
)


@pytest.fixture
def started(cloud, monkeypatch):
    """A patient and their job in moto, reported as running because moto would complete it at once."""
    progress = sagemaker.get_progress
    with monkeypatch.context() as patch:
        patch.setattr(
            sagemaker, "get_progress", lambda *job: progress(*job).model_copy(update={"state": "running"})
        )
        models.request_training(cloud, OPERATOR, patient := add_patient(cloud))
        lifecycle.start_job(cloud, patient, time.time())
    [job] = sagemaker_backends["123456789012"]["us-east-1"].training_jobs.values()
    return patient, job


def last_job(cloud, patient):
    return models.show_training(cloud, OPERATOR, patient).last_job


def assert_within_the_models_limits(value, shape):
    """Check the patterns, maximum lengths and enumerations that botocore itself does not check."""
    if shape.type_name == "structure":
        for name, member in value.items():
            assert_within_the_models_limits(member, shape.members[name])
    elif shape.type_name == "map":
        for name, member in value.items():
            assert_within_the_models_limits(name, shape.key)
            assert_within_the_models_limits(member, shape.value)
    elif shape.type_name == "list":
        for member in value:
            assert_within_the_models_limits(member, shape.member)
    if shape.type_name in ("string", "list", "map"):
        assert len(value) <= shape.metadata.get("max", len(value))
    if shape.type_name == "string":
        assert re.fullmatch(shape.metadata.get("pattern", ".*"), value)
        assert not shape.enum or value in shape.enum


def test_the_request_of_the_largest_job_is_valid_by_the_services_own_model(cloud):
    channels = dict.fromkeys(["job", "patient", *(f"donor-{number}" for number in range(1, 17))], "jobs/m")
    spec = SPEC.model_copy(update={"channels": channels, "name": f"{'n' * 16}-20260301-020304-{'a' * 12}"})
    request = sagemaker.training_request(cloud.settings, "eu-west-1", spec)
    shape = cloud.sagemaker.meta.service_model.operation_model("CreateTrainingJob").input_shape
    assert ParamValidator().validate(request, shape).generate_report() == ""
    assert_within_the_models_limits(request, shape)


def test_a_job_is_created_with_inputs_that_exist_and_applied_when_sagemaker_says_it_is_complete(
    cloud, started, monkeypatch
):
    patient, job = started
    described = cloud.sagemaker.describe_training_job(TrainingJobName=job.training_job_name)
    uris = [channel["DataSource"]["S3DataSource"]["S3Uri"] for channel in described["InputDataConfig"]]
    for uri in [*uris, json.loads(described["HyperParameters"]["sagemaker_submit_directory"])]:
        cloud.s3.head_object(
            Bucket=cloud.settings.bucket, Key=uri.removeprefix(f"s3://{cloud.settings.bucket}/")
        )

    write_job_output(cloud, SPEC.model_copy(update={"patient": patient, "name": job.training_job_name}))
    artifact = described["ModelArtifacts"]["S3ModelArtifacts"]
    cloud.s3.head_object(Bucket=cloud.settings.bucket, Key=artifact.split("/", 3)[3])
    monkeypatch.setattr(handler, "lambda_cloud", lambda: cloud)
    handler.handler({"source": "aws.sagemaker", "detail": {"TrainingJobName": job.training_job_name}}, None)
    assert (last_job(cloud, patient).state, last_job(cloud, patient).version) == ("trained", 1)


@pytest.mark.parametrize(
    ("described", "reason"),
    [
        ({"TrainingJobStatus": "Failed", "FailureReason": "AlgorithmError: no memory"}, "no memory"),
        ({"TrainingJobStatus": "Stopped", "SecondaryStatus": "MaxRuntimeExceeded"}, "after running 4 hours"),
    ],
)
def test_a_failed_job_shows_the_reason_that_sagemaker_gives(cloud, started, monkeypatch, described, reason):
    monkeypatch.setattr(cloud.sagemaker, "describe_training_job", lambda **_: described)
    lifecycle.advance_all_jobs(cloud, time.time())
    assert reason in last_job(cloud, started[0]).reason


def test_a_job_that_never_gets_a_machine_is_stopped(cloud, started, monkeypatch):
    patient, job = started
    job.training_job_status, job.secondary_status, stopped = "InProgress", "Starting", []
    monkeypatch.setattr(cloud.sagemaker, "stop_training_job", lambda **name: stopped.extend(name.values()))
    lifecycle.advance_all_jobs(cloud, time.time())
    assert (last_job(cloud, patient).state, stopped) == ("running", [])
    lifecycle.advance_all_jobs(cloud, time.time() + MAX_AGE_S)
    assert stopped == [job.training_job_name]
    assert "still waiting after 6 hours" in last_job(cloud, patient).reason


def test_submitting_accepts_a_name_in_use_fails_on_a_quota_and_raises_throttling(cloud, monkeypatch):
    def submit(code):
        def refuse(**_):
            raise ClientError(
                {"Error": {"Code": code, "Message": "limit is 0 Instances"}}, "CreateTrainingJob"
            )

        monkeypatch.setattr(cloud.sagemaker, "create_training_job", refuse)
        sagemaker.submit(cloud, SPEC)

    submit("ResourceInUse")
    with pytest.raises(InputError, match="limit is 0 Instances"):
        submit("ResourceLimitExceeded")
    with pytest.raises(ClientError):
        submit("ThrottlingException")


def test_the_image_comes_from_the_regions_own_registry():
    assert sagemaker.image_uri("eu-south-1").startswith("692866216735.dkr.ecr.eu-south-1.amazonaws.com/")
    assert sagemaker.image_uri("cn-north-1").startswith("727897471807.dkr.ecr.cn-north-1.amazonaws.com.cn/")
    with pytest.raises(InputError, match="TrainingImage"):
        sagemaker.image_uri("xx-new-1")
