"""Finds the deployed stack that an operator command acts on, on AWS or on this machine."""

import os
from dataclasses import dataclass
from urllib.parse import urlsplit

import boto3
from botocore.awsrequest import AWSRequest
from botocore.config import Config
from botocore.exceptions import ClientError
from botocore.httpsession import URLLib3Session
from pydantic import ValidationError

from functions.access import Actor
from functions.aws.cloud import Cloud
from functions.aws.settings import StackSettings
from infra.local_address import DEFAULT_FOLDER, LocalAddress, dummy_session
from preictal.errors import InputError, explain
from preictal.terminal import note

DEFAULT_STACK = "preictal"

_MQTT_PORT = 8883
_LOOKUP_CONFIG = Config(
    connect_timeout=5, read_timeout=30, retries={"mode": "standard", "total_max_attempts": 2}
)
_ACCOUNT_VARIABLES = (
    "AWS_PROFILE",
    "AWS_DEFAULT_PROFILE",
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
)


@dataclass(frozen=True)
class StackChoice:
    """The command-line options that choose a stack. `local` is None without --local or --aws."""

    stack: str | None = None
    profile: str | None = None
    region: str | None = None
    local: bool | None = None


@dataclass(frozen=True)
class Broker:
    """The MQTT broker's address. `ca_pem` is None on AWS, whose certificate the system already trusts."""

    host: str
    port: int
    ca_pem: str | None


def connect(choice: StackChoice | None = None) -> Cloud:
    """Connect to the chosen stack. Raise `InputError` if the options and the environment are ambiguous."""
    choice = choice or StackChoice()
    stack = choice.stack or os.environ.get("PREICTAL_STACK") or DEFAULT_STACK
    if address := _local_address(choice, stack):
        note(f"Using the local stack in {DEFAULT_FOLDER}.")
        return open_stack(stack, dummy_session(), address.endpoint_url)
    endpoint_url = os.environ.get("AWS_ENDPOINT_URL") or None
    if endpoint_url and (choice.local is False or choice.profile):
        option = "--profile" if choice.profile else "--aws"
        raise InputError(
            f"{option} was given, but AWS_ENDPOINT_URL points at {endpoint_url}. Drop one of them."
        )
    # The AWS CLI and SAM read AWS_REGION first; boto3 does not read it at all.
    region = choice.region or os.environ.get("AWS_REGION") or None
    return open_stack(stack, boto3.Session(profile_name=choice.profile, region_name=region), endpoint_url)


def open_stack(stack: str, session: boto3.Session, endpoint_url: str | None) -> Cloud:
    """Look up a CloudFormation stack, read its settings, and return clients for it."""
    cloudformation = session.client("cloudformation", endpoint_url=endpoint_url, config=_LOOKUP_CONFIG)
    place = endpoint_url or session.region_name
    try:
        [found] = cloudformation.describe_stacks(StackName=stack)["Stacks"]
    except ClientError as error:
        if error.response["Error"]["Code"] != "ValidationError":
            raise
        raise InputError(
            f"There is no stack named {stack} in {place}. Name yours with --stack and --region, "
            "deploy one with `sam deploy --guided`, or start a local one with `preictal local up`."
        ) from error
    outputs = {output["OutputKey"]: output["OutputValue"] for output in found.get("Outputs", [])}
    if "SettingsFunction" not in outputs:
        raise InputError(
            f"The stack {stack} in {place} ({found['StackStatus']}) is not a finished preictal stack. "
            "Wait for its deployment to finish, or name another with --stack."
        )
    functions = session.client("lambda", endpoint_url=endpoint_url, config=_LOOKUP_CONFIG)
    function = functions.get_function_configuration(FunctionName=outputs["SettingsFunction"])
    try:
        settings = StackSettings.from_variables(function.get("Environment", {}).get("Variables", {}))
    except ValidationError as error:
        raise InputError(
            f"The settings of the stack {stack} do not suit this version of preictal ({explain(error)}). "
            "Install the version that was deployed, or deploy this one."
        ) from error
    return Cloud(settings, session, endpoint_url)


def operator_of(cloud: Cloud) -> Actor:
    """Return the holder of the AWS credentials as an operator, named by their IAM ARN in the audit trail."""
    return Actor(cloud.client("sts").get_caller_identity()["Arn"], "operator")


def broker_of(cloud: Cloud) -> Broker:
    """Return the MQTT broker that the stack's devices connect to."""
    address = urlsplit(f"//{cloud.broker_host}")
    ca_pem = _emulator_ca(cloud.endpoint_url) if cloud.endpoint_url else None
    return Broker(address.hostname or cloud.broker_host, address.port or _MQTT_PORT, ca_pem)


def _emulator_ca(endpoint_url: str) -> str | None:
    request = AWSRequest("GET", f"{endpoint_url.rstrip('/')}/_ministack/iot/ca.pem")
    answer: str = URLLib3Session(timeout=30).send(request.prepare()).text
    return answer if answer.startswith("-----BEGIN CERTIFICATE-----") else None


def _local_address(choice: StackChoice, stack: str) -> LocalAddress | None:
    """Return the address of this folder's local stack, or None if the command is meant for AWS.

    Raises `InputError` if either could be meant, or if the local stack is meant and is not running.
    """
    if choice.local and (choice.profile or choice.region):
        raise InputError("--local cannot go with --profile or --region, which choose an AWS account.")
    chose_elsewhere = choice.profile or choice.region or os.environ.get("AWS_ENDPOINT_URL")
    if choice.local is False or (choice.local is None and chose_elsewhere):
        return None
    address = LocalAddress.load(DEFAULT_FOLDER)
    running = address is not None and address.is_listening()
    if choice.local is None:
        signs_of_aws = [f"{name} is set" for name in _ACCOUNT_VARIABLES if os.environ.get(name)]
        signs_of_aws += [f"the stack {stack} is named"] if stack != DEFAULT_STACK else []
        if address is None or (signs_of_aws and not running):
            return None
        if signs_of_aws:
            raise InputError(f"A local stack is running here, but {signs_of_aws[0]}. Add --local or --aws.")
    if not running:
        raise InputError(
            f"The local stack in {DEFAULT_FOLDER} is not running. "
            "Start it with `preictal local up`, or add --aws to use your AWS account."
        )
    return address
