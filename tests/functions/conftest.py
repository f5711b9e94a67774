"""The template's table, bucket, queues and keys in moto, for logic that needs no broker or Lambda."""

import json
from functools import cache
from pathlib import Path

import boto3
import pytest
from cfnlint.decode import cfn_yaml
from moto import mock_aws
from moto.kms.utils import generate_private_key

from functions.aws.cloud import Cloud
from functions.aws.settings import StackSettings
from tests.support.alerts_harness import AlertsHarness

# moto makes an RSA key even for a symmetric one, which is slow. One of each kind serves every test.
_private_key = cache(generate_private_key)


@pytest.fixture(scope="session")
def template():
    return json.loads(json.dumps(cfn_yaml.load(str(Path(__file__).parents[2] / "template.yaml"))))


@pytest.fixture
def cloud(template, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")  # moto answers in this process, and knows only AWS's own names
    monkeypatch.setattr("moto.kms.models.generate_private_key", _private_key)
    with mock_aws(config={"core": {"reset_boto3_session": False}}):
        session = boto3.DEFAULT_SESSION or boto3._get_default_session()
        variables = template["Globals"]["Function"]["Environment"]["Variables"]
        values = {name: _create(session, template, value) for name, value in variables.items()}
        cloud = Cloud(StackSettings.from_variables(values), session)
        cloud.broker_host = (
            "data-ats.iot.us-east-1.amazonaws.com"  # moto does not serve the host that it names
        )
        yield cloud


@pytest.fixture
def harness(cloud, monkeypatch):
    """A patient, and the alerts function with a clock and a queue that the test controls."""
    return AlertsHarness(cloud, monkeypatch)


def _create(session, template, value):
    if not isinstance(value, dict):
        return value
    name = value.get("Ref")
    if name in template["Parameters"]:
        return str(template["Parameters"][name]["Default"])
    if name is None:
        role = "Role" in str(value)
        return "arn:aws:iam::123456789012:role/training" if role else "https://abcdefghij.example.test"
    resource = template["Resources"][name]
    properties = resource.get("Properties", {})
    match resource["Type"]:
        case "AWS::DynamoDB::Table":
            schema = ("AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes", "BillingMode")
            session.client("dynamodb").create_table(TableName=name, **{k: properties[k] for k in schema})
        case "AWS::S3::Bucket":
            name, s3 = name.lower(), session.client("s3")
            s3.create_bucket(Bucket=name)
            s3.put_bucket_versioning(
                Bucket=name, VersioningConfiguration=properties["VersioningConfiguration"]
            )
        case "AWS::SQS::Queue":
            return _client(session, "sqs").create_queue(QueueName=name)["QueueUrl"]
        case "AWS::KMS::Key":
            spec = {key: properties[key] for key in ("KeySpec", "KeyUsage") if key in properties}
            return _client(session, "kms").create_key(**spec)["KeyMetadata"]["KeyId"]
        case "AWS::IoT::Policy":
            document = json.dumps(properties["PolicyDocument"])
            _client(session, "iot").create_policy(policyName=name, policyDocument=document)
        case "AWS::SNS::Topic":
            return _client(session, "sns").create_topic(Name=name)["TopicArn"]
    return name


_CLIENTS = {}


def _client(session, service):
    if service not in _CLIENTS:
        _CLIENTS[service] = session.client(service)
    return _CLIENTS[service]
