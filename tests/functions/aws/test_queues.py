import json

import pytest

from functions.aws.queues import consume
from functions.aws.telemetry import logger
from preictal.errors import InputError


def receive(cloud, queue):
    answer = cloud.sqs.receive_message(
        QueueUrl=cloud.settings.queues[queue],
        MaxNumberOfMessages=10,
        MessageAttributeNames=["All"],
        MessageSystemAttributeNames=["All"],
    )
    return answer.get("Messages", [])


def test_only_the_bad_message_is_dead_lettered_and_only_a_transient_failure_is_retried(cloud):
    for body in ("good", "malformed", "unlucky"):
        cloud.sqs.send_message(QueueUrl=cloud.settings.queues["features"], MessageBody=body)
    records = [
        {
            "messageId": m["Body"],
            "body": m["Body"],
            "receiptHandle": m["ReceiptHandle"],
            "attributes": m["Attributes"],
        }
        for m in receive(cloud, "features")
    ]
    handled = []

    def handle(body):
        if body == "malformed":
            raise InputError("It is cut short.")
        if body == "unlucky":
            raise TimeoutError
        handled.append(body)

    assert consume(cloud, "features", {"Records": records}, handle) == {
        "batchItemFailures": [{"itemIdentifier": "unlucky"}]
    }
    [dead] = receive(cloud, "dead_letters")
    assert (handled, dead["Body"]) == (["good"], "malformed")
    assert dead["MessageAttributes"]["reason"]["StringValue"] == "It is cut short."


def fail(cloud, queue, tries):
    def handle(body):
        raise TimeoutError

    attributes = {"ApproximateReceiveCount": str(tries)}
    record = {"messageId": "m", "body": "unlucky", "receiptHandle": "lapsed", "attributes": attributes}
    answer = consume(cloud, queue, {"Records": [record]}, handle)
    assert answer == {"batchItemFailures": [{"itemIdentifier": "m"}]}


@pytest.mark.parametrize("queue", ["alarms", "alerts", "live", "status"])
def test_the_operator_is_alerted_to_a_message_that_keeps_failing(cloud, template, queue, monkeypatch, capsys):
    monkeypatch.setenv("AWS_LAMBDA_FUNCTION_NAME", "function")
    monkeypatch.setenv("POWERTOOLS_METRICS_NAMESPACE", "preictal")

    def metrics_after(tries):
        fail(cloud, queue, tries)
        return [json.loads(line) for line in capsys.readouterr().out.splitlines() if '"_aws"' in line]

    assert metrics_after(5) == []
    [metric] = metrics_after(6)
    alarm = template["Resources"]["StuckMessagesAlarm"]["Properties"]
    [dimensions] = metric["_aws"]["CloudWatchMetrics"][0]["Dimensions"]
    assert alarm["Dimensions"] == [{"Name": name, "Value": metric[name]} for name in dimensions]
    assert sum(metric[alarm["MetricName"]]) > alarm["Threshold"]
    assert alarm["AlarmActions"] == [{"Ref": "OperatorTopic"}]


def test_a_retry_that_sqs_refuses_in_a_successful_response_is_logged(cloud, monkeypatch):
    logged = []
    monkeypatch.setattr(logger, "error", lambda message, **fields: logged.append(fields))
    fail(cloud, "alarms", 1)
    assert logged[-1] == {"queue": "alarms", "codes": ["ReceiptHandleIsInvalid"]}
