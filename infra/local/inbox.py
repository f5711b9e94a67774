"""An SNS subscriber that replaces a caregiver's phone in the demo and in tests."""

import json
import uuid
from dataclasses import dataclass
from typing import TYPE_CHECKING

from functions.aws.cloud import Cloud

if TYPE_CHECKING:
    from mypy_boto3_sqs.type_defs import MessageTypeDef


@dataclass(frozen=True)
class ReceivedNotification:
    """One notification that an SNS topic published."""

    topic: str
    subject: str | None
    text: str
    published_s: float


class Inbox:
    """An SQS queue that receives whatever the given topics publish after it is created."""

    def __init__(self, cloud: Cloud, *topics: str) -> None:
        self._sqs = cloud.polling_sqs
        self._received: list[ReceivedNotification] = []
        self._url = self._sqs.create_queue(QueueName=f"inbox-{uuid.uuid4().hex}")["QueueUrl"]
        attributes = self._sqs.get_queue_attributes(QueueUrl=self._url, AttributeNames=["QueueArn"])
        self.arn = attributes["Attributes"]["QueueArn"]
        allow_topics = {
            "Effect": "Allow",
            "Principal": {"Service": "sns.amazonaws.com"},
            "Action": "sqs:SendMessage",
            "Resource": self.arn,
            "Condition": {"ArnEquals": {"aws:SourceArn": topics}},
        }
        policy = json.dumps({"Version": "2012-10-17", "Statement": [allow_topics]})
        self._sqs.set_queue_attributes(QueueUrl=self._url, Attributes={"Policy": policy})
        for topic in topics:
            cloud.sns.subscribe(TopicArn=topic, Protocol="sqs", Endpoint=self.arn)

    def messages(self) -> list[ReceivedNotification]:
        """Return everything that has arrived so far, oldest first."""
        while batch := self._receive():
            for message in batch:
                self._received.append(_parse(message))
                self._sqs.delete_message(QueueUrl=self._url, ReceiptHandle=message["ReceiptHandle"])
        return list(self._received)

    def _receive(self) -> "list[MessageTypeDef]":
        return self._sqs.receive_message(
            QueueUrl=self._url, MaxNumberOfMessages=10, MessageSystemAttributeNames=["SentTimestamp"]
        ).get("Messages", [])


def _parse(message: "MessageTypeDef") -> ReceivedNotification:
    envelope = json.loads(message["Body"])
    # The emulator gives the envelope's time in whole seconds. It queues as it publishes, so use SQS's time.
    published_s = int(message["Attributes"]["SentTimestamp"]) / 1000
    return ReceivedNotification(
        envelope["TopicArn"], envelope.get("Subject"), envelope["Message"], published_s
    )
