"""Deploys template.yaml to the emulator without the SAM CLI, by uploading the code for CloudFormation."""

import functools
import hashlib
import io
import json
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from botocore.exceptions import ClientError
from samtranslator.yaml_helper import yaml_parse

from infra.build.sources import ROOT, packages_of, source_files
from infra.local.emulator import LocalStackError
from infra.local_address import LocalAddress, dummy_session

if TYPE_CHECKING:
    from mypy_boto3_cloudformation import CloudFormationClient

_BUCKET = "preictal-local-code"
_DEPLOY_TIMEOUT_S = 300


def template_path() -> Path:
    """Return the path of template.yaml, in an installed wheel or in the checkout."""
    in_wheel = ROOT / "infra" / "template.yaml"
    return in_wheel if in_wheel.exists() else ROOT / "template.yaml"


def deploy(address: LocalAddress, stack: str, parameters: Mapping[str, str]) -> None:
    """Create the stack, or bring it up to date with the template, the code and the parameters."""
    template = yaml_parse(template_path().read_text(encoding="utf-8"))
    if unknown := sorted(set(parameters) - set(template["Parameters"])):
        raise LocalStackError(
            f"The template has no parameter {unknown[0]}. It has {', '.join(template['Parameters'])}."
        )
    session = dummy_session()
    s3 = session.client("s3", endpoint_url=address.endpoint_url)
    s3.create_bucket(Bucket=_BUCKET)

    @functools.cache
    def upload(content: bytes) -> str:
        key = hashlib.sha256(content).hexdigest()
        s3.put_object(Bucket=_BUCKET, Key=key, Body=content)
        return key

    archive = functools.cache(_archive)
    template["Globals"]["Function"].pop("CodeUri")
    for name, resource in template["Resources"].items():
        if resource["Type"] == "AWS::Serverless::Function":
            resource["Properties"]["CodeUri"] = f"s3://{_BUCKET}/{upload(archive(packages_of(name)))}"
    request = {
        "StackName": stack,
        "TemplateURL": f"{address.endpoint_url}/{_BUCKET}/{upload(json.dumps(template).encode())}",
        "Parameters": [{"ParameterKey": key, "ParameterValue": value} for key, value in parameters.items()],
        "Capabilities": ["CAPABILITY_IAM", "CAPABILITY_AUTO_EXPAND"],
    }
    try:
        _apply(session.client("cloudformation", endpoint_url=address.endpoint_url), request)
    except ClientError as error:
        message = error.response["Error"]["Message"]
        if "No updates are to be performed" not in message:
            raise LocalStackError(f"The template did not deploy: {message}") from error


def _archive(packages: tuple[str, ...]) -> bytes:
    """Zip the packages' source, so that the same files always give the same bytes.

    Libraries are left out, because local functions run on this interpreter and use its libraries.
    """
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path in source_files(packages):
            archive.writestr(zipfile.ZipInfo(path.as_posix()), (ROOT / path).read_bytes())
    return content.getvalue()


def _apply(client: "CloudFormationClient", request: dict[str, Any]) -> None:
    stack = request["StackName"]
    status = _status(client, stack)
    if _is_changing(status):
        raise LocalStackError(
            "The local stack was killed while it deployed. Remove its folder to start afresh."
        )
    if status in ("CREATE_FAILED", "ROLLBACK_COMPLETE"):
        client.delete_stack(StackName=stack)
        status = _settled_status(client, stack)
    try:
        if status is None:
            client.create_stack(**request)
        else:
            client.update_stack(**request)
        status = _settled_status(client, stack)
    except KeyboardInterrupt:
        _settled_status(client, stack)  # the emulator cannot resume a deployment that it saved half done
        raise
    if status not in ("CREATE_COMPLETE", "UPDATE_COMPLETE"):
        raise LocalStackError(f"The template did not deploy: {_latest_failure(client, stack)}")


def _status(client: "CloudFormationClient", stack: str) -> str | None:
    stacks = client.describe_stacks()["Stacks"]
    return next((found["StackStatus"] for found in stacks if found["StackName"] == stack), None)


def _is_changing(status: str | None) -> bool:
    return status is not None and status.endswith("IN_PROGRESS")


def _settled_status(client: "CloudFormationClient", stack: str) -> str | None:
    """Wait until the stack is no longer changing, and return its status, or None if it does not exist."""
    deadline = time.monotonic() + _DEPLOY_TIMEOUT_S
    while _is_changing(status := _status(client, stack)):
        if time.monotonic() > deadline:
            raise LocalStackError(f"The stack was still changing after {_DEPLOY_TIMEOUT_S} s.")
        time.sleep(0.1)
    return status


def _latest_failure(client: "CloudFormationClient", stack: str) -> str:
    events = client.get_paginator("describe_stack_events").paginate(StackName=stack).search("StackEvents")
    failures = (
        f"{event['LogicalResourceId']}: {event.get('ResourceStatusReason')}"
        for event in events
        if event["ResourceStatus"].endswith("FAILED")
    )
    return next(failures, "CloudFormation gave no reason.")
