"""Sending to the stack's queues, and consuming them so that one bad message harms no other."""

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
from functions.aws.rate_limit import envelope_of, is_repeat, may_dead_letter, note_handled, take_turn
from functions.aws.settings import Queue
from functions.aws.telemetry import log_failure, logger, measure
from preictal.errors import InputError, explain

MAX_DELAY_S = 900

_ALERT_QUEUES: tuple[Queue, ...] = ("alarms", "alerts")
_URGENT_QUEUES: tuple[Queue, ...] = (*_ALERT_QUEUES, "live")

_STUCK_TRIES = 6
"""Half a minute of failing. Only the consumer can say so: SQS leaves a message out of its queue's age from
the third try on, and Lambda counts no error for a failure that is reported in the answer."""


class Task(BaseModel):
    """A message from one function to another."""

    v: Literal[1] = 1


def send(cloud: Cloud, queue: Queue, task: Task, delay_s: float = 0) -> None:
    """A delay over 15 minutes is cut to that, so a consumer must check whether it woke early."""
    cloud.sqs.send_message(
        QueueUrl=cloud.settings.queues[queue],
        MessageBody=task.model_dump_json(),
        DelaySeconds=min(MAX_DELAY_S, max(0, math.ceil(delay_s))),
        MessageAttributes=_attributes(queue=queue),
    )


def consume(
    cloud: Cloud, queue: Queue, event: dict[str, Any], handle: Callable[[str], object]
) -> Mapping[str, Any]:
    """Give each body in an SQS event to `handle`, and report those that must come again.

    Bad input cannot get better, so it goes to the dead letters at once, with its reason. Any other failure
    is tried again within seconds, instead of after the queue's whole visibility time-out.
    """
    consumer = _Consumer(cloud, queue, handle)
    processor = BatchProcessor(EventType.SQS, raise_on_entire_batch_failure=False)
    answer = process_partial_response(
        {"Records": _quietest_first(event["Records"])}, consumer.take, processor
    )
    consumer.set_returns()
    for device, count in consumer.dropped.items():
        logger.warning("Part of a flood was dropped", queue=queue, device=device, count=count)
    return answer


def _quietest_first(records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    senders = [envelope and envelope.device for envelope in (envelope_of(each["body"]) for each in records)]
    order = sorted(range(len(records)), key=lambda at: senders.count(senders[at]))
    return [records[at] for at in order]


class _PostponedError(Exception):
    """The message stays in the queue until its turn."""


@dataclass
class _Consumer:
    cloud: Cloud
    queue: Queue
    handle: Callable[[str], object]
    dropped: Counter[str] = field(default_factory=Counter)
    returns_s: list[tuple[str, float]] = field(default_factory=list)

    def take(self, record: SQSRecord) -> None:
        tries = int(record.attributes.approximate_receive_count)
        try:
            wait_s = self._handle_or_refuse(record, tries)
        except Exception as error:
            ids = {"queue": self.queue, "message_id": record.message_id}
            log_failure("A message failed and will be tried again", error, **ids)
            if tries >= _STUCK_TRIES:
                measure("StuckMessages")
            longest_s = 30 if self.queue in _URGENT_QUEUES else 600
            self.returns_s.append((record.receipt_handle, min(2 ** (tries - 1), longest_s)))
            raise
        if wait_s:
            self.returns_s.append((record.receipt_handle, wait_s))
            raise _PostponedError

    def _handle_or_refuse(self, record: SQSRecord, tries: int) -> float:
        """Returns how long the message must wait, if its turn has not come."""
        envelope = envelope_of(record.body)
        if envelope and is_repeat(envelope):
            return 0
        try:
            # One that comes again has had its wait.
            if envelope and tries == 1 and (wait_s := take_turn(envelope, time.time())):
                return wait_s
            self.handle(record.body)
        except (InputError, ValidationError) as error:
            if envelope and not may_dead_letter(envelope, time.time()):
                self.dropped[envelope.device] += 1
            else:
                self._dead_letter(record, str(error) if isinstance(error, InputError) else explain(error))
        else:
            if envelope:
                note_handled(envelope)
        return 0

    def _dead_letter(self, record: SQSRecord, reason: str) -> None:
        """The reason can quote the message, so it goes with the letter and never to the log."""
        logger.warning("A message was refused", queue=self.queue, message_id=record.message_id)
        dead: Queue = "alert_dead_letters" if self.queue in _ALERT_QUEUES else "dead_letters"
        reason = ascii(reason[:500])[1:-1]  # SQS refuses some characters
        self.cloud.sqs.send_message(
            QueueUrl=self.cloud.settings.queues[dead],
            MessageBody=record.body,
            MessageAttributes=_attributes(queue=self.queue, reason=reason),
        )

    def set_returns(self) -> None:
        """One request for a batch, whose size is ten at most. SQS answers 200 even if it refuses some."""
        entries: Any = [
            {"Id": str(at), "ReceiptHandle": receipt, "VisibilityTimeout": math.ceil(after_s)}
            for at, (receipt, after_s) in enumerate(self.returns_s)
        ]
        if not entries:
            return
        url = self.cloud.settings.queues[self.queue]
        late = "Messages will come again only at the visibility time-out"
        try:
            answer = self.cloud.sqs.change_message_visibility_batch(QueueUrl=url, Entries=entries)
        except (BotoCoreError, ClientError) as error:
            log_failure(late, error, queue=self.queue)
        else:
            if refused := answer.get("Failed"):
                logger.error(late, queue=self.queue, codes=[entry["Code"] for entry in refused])


def _attributes(**values: str) -> dict[str, Any]:
    return {name: {"DataType": "String", "StringValue": value} for name, value in values.items()}
