"""The SageMaker backend, which runs a job in script mode on AWS's own PyTorch image.

Like `workers`, it offers `submit`, `get_progress` and `stop`.
"""

import json
from typing import Any

from botocore.exceptions import ClientError

from functions.aws.cloud import Cloud
from functions.aws.settings import StackSettings
from functions.learning.jobs.spec import MAX_RUN_S, JobProgress, JobSpec, patient_folder
from preictal.errors import InputError
from preictal.job import PROGRAM

IMAGE = "pytorch-training:2.10.0-cpu-py313-ubuntu22.04-sagemaker"

_SHARED_REGISTRY_REGIONS = (
    *("ap-northeast-1", "ap-northeast-2", "ap-south-1", "ap-southeast-1", "ap-southeast-2", "ca-central-1"),
    *("eu-central-1", "eu-north-1", "eu-west-1", "eu-west-2", "eu-west-3", "sa-east-1"),
    *("us-east-1", "us-east-2", "us-west-1", "us-west-2"),
)
_REGISTRIES = dict.fromkeys(_SHARED_REGISTRY_REGIONS, "763104351884") | {
    "af-south-1": "626614931356",
    "ap-east-1": "871362719292",
    "ap-east-2": "975050140332",
    "ap-northeast-3": "364406365360",
    "ap-south-2": "772153158452",
    "ap-southeast-3": "907027046896",
    "ap-southeast-4": "457447274322",
    "ap-southeast-5": "550225433462",
    "ap-southeast-6": "633930458069",
    "ap-southeast-7": "590183813437",
    "ca-west-1": "204538143572",
    "cn-north-1": "727897471807",
    "cn-northwest-1": "727897471807",
    "eu-central-2": "380420809688",
    "eu-south-1": "692866216735",
    "eu-south-2": "503227376785",
    "il-central-1": "780543022126",
    "me-central-1": "914824155844",
    "me-south-1": "217643126080",
    "mx-central-1": "637423239942",
    "us-gov-east-1": "446045086412",
    "us-gov-west-1": "442386744353",
}
# Retrying cannot fix these. New accounts have a quota of zero instances, and always get the last one.
_PERMANENT_ERRORS = (
    "ValidationException",
    "AccessDeniedException",
    "ResourceNotFound",
    "ResourceLimitExceeded",
)


def image_uri(region: str) -> str:
    """Return the URI of the training image in the region's own registry."""
    if region not in _REGISTRIES:
        raise InputError(f"No training image is known for {region}. Set the stack's TrainingImage parameter.")
    domain = "amazonaws.com.cn" if region.startswith("cn-") else "amazonaws.com"
    return f"{_REGISTRIES[region]}.dkr.ecr.{region}.{domain}/{IMAGE}"


def training_request(settings: StackSettings, region: str, spec: JobSpec) -> dict[str, Any]:
    """Return the arguments of SageMaker's CreateTrainingJob for this job."""
    bucket = f"s3://{settings.bucket}/"
    toolkit = {
        "sagemaker_program": PROGRAM,
        "sagemaker_submit_directory": bucket + spec.source,
        "sagemaker_region": region,
    }
    return {
        "TrainingJobName": spec.name,
        "RoleArn": settings.training_role,
        "AlgorithmSpecification": {
            "TrainingImage": settings.training_image or image_uri(region),
            "TrainingInputMode": "File",
        },
        "HyperParameters": {name: json.dumps(value) for name, value in toolkit.items()},
        "Environment": {"ORT_DISABLE_TELEMETRY": "1", "OPT_OUT_TRACKING": "true"},
        "InputDataConfig": [
            {
                "ChannelName": channel,
                "DataSource": {"S3DataSource": {"S3DataType": "ManifestFile", "S3Uri": bucket + manifest}},
            }
            for channel, manifest in spec.channels.items()
        ],
        "OutputDataConfig": {"S3OutputPath": bucket + patient_folder(spec.patient).rstrip("/")},
        "ResourceConfig": {
            "InstanceType": settings.training_instance,
            "InstanceCount": 1,
            "VolumeSizeInGB": 30,
        },
        "StoppingCondition": {"MaxRuntimeInSeconds": MAX_RUN_S},
        "ProfilerConfig": {"DisableProfiler": True},
    }


def submit(cloud: Cloud, spec: JobSpec) -> None:
    """Create the training job unless it exists. Raise `InputError` if SageMaker refuses it for good."""
    request = training_request(cloud.settings, cloud.sagemaker.meta.region_name, spec)
    try:
        cloud.sagemaker.create_training_job(**request)
    except ClientError as error:
        code, message = error.response["Error"]["Code"], error.response["Error"].get("Message", "")
        if code == "ResourceInUse":
            return
        if code not in _PERMANENT_ERRORS:
            raise
        # An earlier attempt may have created this same job, and used up the quota by doing so.
        if code != "ResourceLimitExceeded" or _describe(cloud, spec.name) is None:
            raise InputError(f"SageMaker refused the job ({code}): {message}") from error


def get_progress(cloud: Cloud, patient_id: str, name: str) -> JobProgress:
    """Ask SageMaker for the job's state."""
    job = _describe(cloud, name)
    if job is None:
        return JobProgress(state="failed", reason="SageMaker has no record of the job.")
    match job["TrainingJobStatus"]:
        case "Completed":
            return JobProgress(state="done")
        case "Failed":
            return JobProgress(state="failed", reason=job.get("FailureReason") or "SageMaker gave no reason.")
        case "Stopped" if job.get("SecondaryStatus") == "MaxRuntimeExceeded":
            return JobProgress(
                state="failed", reason=f"It was stopped after running {MAX_RUN_S // 3600} hours."
            )
        case "Stopped":
            return JobProgress(state="failed", reason="It was stopped in SageMaker.")
    return JobProgress(
        state="waiting" if job.get("SecondaryStatus") in ("Starting", "Pending") else "running"
    )


def stop(cloud: Cloud, name: str) -> None:
    """Stop the job if it is in progress."""
    if (job := _describe(cloud, name)) and job["TrainingJobStatus"] == "InProgress":
        cloud.sagemaker.stop_training_job(TrainingJobName=name)


def _describe(cloud: Cloud, name: str) -> Any:
    """Return SageMaker's description of the job, or None if it has no such job."""
    try:
        return cloud.sagemaker.describe_training_job(TrainingJobName=name)
    except ClientError as error:
        if error.response["Error"]["Code"] in ("ValidationException", "ResourceNotFound"):
            return None
        raise
