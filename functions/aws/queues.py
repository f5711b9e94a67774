"""Sending tasks to the stack's SQS queues, and consuming messages so that a bad one affects no other."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from aws_lambda_powertools.utilities.batch import BatchProcessor, EventType, process_partial_response
from aws_lambda_powertools.utilities.data_classes.sqs_event import SQSRecord
from botocore.exceptions import BotoCoreError, ClientError
from pydantic import BaseModel, ValidationError

from functions.aws.cloud import Cloud
from functions.aws.rate_limit import envelope_of, is_repeat, mark_handled, may_dead_letter, reserve_delay_s
from functions.aws.settings import Queue
from functions.aws.telemetry import log_failure, logger, record_metric
from preictal.errors import InputError, explain

MAX_DELAY_S = 900

_ALERT_QUEUES: tuple[Queue, ...] = ("alarms", "alerts")
_URGENT_QUEUES: tuple[Queue, ...] = (*_ALERT_QUEUES, "live")

_STUCK_ATTEMPTS = 6
"""After this many failures, about half a minute, the consumer records the StuckMessages metric.

AWS's own metrics miss such a message: SQS leaves it out of the queue's age from the third attempt on, and
Lambda counts no error for a failure that is reported in the batch response.
"""


class Task(BaseModel):
    """A message that one function sends to another through SQS."""

    v: Literal[1] = 1


def send(cloud: Cloud, queue: Queue, task: Task, delay_s: float = 0) -> None:
    """Put a task on a queue.

    SQS delays a message by 15 minutes at most, so the consumer of a longer delay must check the time.
    """
    cloud.sqs.send_message(
        QueueUrl=cloud.settings.queues[queue],
        MessageBody=task.model_dump_json(),
        DelaySeconds=min(MAX_DELAY_S, max(0, math.ceil(delay_s))),
        MessageAttributes=_attributes(queue=queue),
    )


def consume(
    cloud: Cloud, queue: Queue, event: dict[str, Any], handle: Callable[[str], object]
) -> Mapping[str, Any]:
    """Call `handle` with each message body in an SQS event, and return the partial batch response.

    A message with bad input would fail again, so it goes to the dead-letter queue at once, with the reason.
    After any other failure the message is retried within seconds, not after the queue's visibility timeout.
    """
    consumer = _Consumer(cloud, queue, handle)
    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    response = process_partial_response(
        {"Records": _least_busy_senders_first(event["Records"])}, consumer.process, processor
    )
    consumer.schedule_retries()
    for device, count in consumer.dropped.items():
        logger.warning("Part of a flood was dropped", queue=queue, device=device, count=count)
    return response


def _least_busy_senders_first(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    senders = [envelope and envelope.device for envelope in (envelope_of(each["body"]) for each in records)]
    order = sorted(range(len(records)), key=lambda at: senders.count(senders[at]))
    return [records[at] for at in order]


class _PostponedError(Exception):
    """The message is over its device's rate limit, and stays in the queue for now."""


@dataclass
class _Consumer:
    cloud: Cloud
    queue: Queue
    handle: Callable[[str], object]
    dropped: Counter[str] = field(default_factory=Counter)
    retry_delays_s: list[tuple[str, float]] = field(default_factory=list)

    def process(self, record: SQSRecord) -> None:
        tries = int(record.attributes.approximate_receive_count)
        try:
            wait_s = self._handle_or_refuse(record, tries)
        except Exception as error:
            ids = {"queue": self.queue, "message_id": record.message_id}
            log_failure("A message failed and will be tried again", error, **ids)
            if tries >= _STUCK_ATTEMPTS:
                record_metric("StuckMessages")
            longest_s = 30 if self.queue in _URGENT_QUEUES else 600
            self.retry_delays_s.append((record.receipt_handle, min(2 ** (tries - 1), longest_s)))
            raise
        if wait_s:
            self.retry_delays_s.append((record.receipt_handle, wait_s))
            raise _PostponedError

    def _handle_or_refuse(self, record: SQSRecord, tries: int) -> float:
        """Handle or dead-letter a message and return 0, or return the delay that its rate limit requires."""
        envelope = envelope_of(record.body)
        if envelope and is_repeat(envelope):
            return 0
        try:
            # A redelivered message has already been delayed, so it is not rate limited again.
            if envelope and tries == 1 and (wait_s := reserve_delay_s(envelope, time.time())):
                return wait_s
            self.handle(record.body)
        except (InputError, ValidationError) as error:
            if envelope and not may_dead_letter(envelope, time.time()):
                self.dropped[envelope.device] += 1
            else:
                self._dead_letter(record, str(error) if isinstance(error, InputError) else explain(error))
        else:
            if envelope:
                mark_handled(envelope)
        return 0

    def _dead_letter(self, record: SQSRecord, reason: str) -> None:
        """Move a message to its dead-letter queue. The reason may quote the message, so it is not logged."""
        logger.warning("A message was refused", queue=self.queue, message_id=record.message_id)
        dead: Queue = "alert_dead_letters" if self.queue in _ALERT_QUEUES else "dead_letters"
        reason = ascii(reason[:500])[1:-1]  # SQS refuses some characters
        self.cloud.sqs.send_message(
            QueueUrl=self.cloud.settings.queues[dead],
            MessageBody=record.body,
            MessageAttributes=_attributes(queue=self.queue, reason=reason),
        )

    def schedule_retries(self) -> None:
        """Set when each failed or postponed message becomes visible again.

        One request is enough, since a batch has ten messages at most. SQS returns 200 even if some entries
        fail.
        """
        entries: Any = [
            {"Id": str(at), "ReceiptHandle": receipt, "VisibilityTimeout": math.ceil(after_s)}
            for at, (receipt, after_s) in enumerate(self.retry_delays_s)
        ]
        if not entries:
            return
        url = self.cloud.settings.queues[self.queue]
        late = "Messages will come again only at the visibility time-out"
        try:
            response = self.cloud.sqs.change_message_visibility_batch(QueueUrl=url, Entries=entries)
        except (BotoCoreError, ClientError) as error:
            log_failure(late, error, queue=self.queue)
        else:
            if refused := response.get("Failed"):
                logger.error(late, queue=self.queue, codes=[entry["Code"] for entry in refused])


def _attributes(**values: str) -> dict[str, Any]:
    return {name: {"DataType": "String", "StringValue": value} for name, value in values.items()}
