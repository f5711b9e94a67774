"""Operations on dead letters, the messages that could not be handled: listing, redriving and dropping them.

A message becomes a dead letter in one of three ways, which `DeadLetter.origin` names:

* `refused`: a handler rejected it, and attached its queue's name and the reason.
* `gave-up`: it failed on every try, and SQS moved it and attached its queue's ARN.
* `rule-failed`: an IoT rule could not queue it, and wrapped it in an error document.
"""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.settings import Queue
from functions.store.audit import audit_entry
from functions.store.devices import Device, device_key
from preictal.wire.topics import LANES

if TYPE_CHECKING:
    from mypy_boto3_sqs.type_defs import MessageTypeDef

_DEAD_QUEUES: tuple[Queue, ...] = ("alert_dead_letters", "dead_letters")
_VISIBILITY_TIMEOUT_S = 300


class DeadLetterQuery(BaseModel):
    """A filter on dead letters, by their `ids` and by the `queue` that they came from."""

    model_config = ConfigDict(extra="forbid")

    ids: tuple[str, ...] = ()
    queue: Queue | None = None
    limit: int = Field(1000, ge=1, le=10_000)


class DeadLetterChoice(DeadLetterQuery):
    """The dead letters to redrive or drop. Choosing them all takes an explicit `everything`."""

    everything: bool = False

    @model_validator(mode="after")
    def _check_chosen(self) -> Self:
        if not (self.ids or self.queue or self.everything):
            raise ValueError("name the messages by their ids or their queue, or choose them all")
        return self


class DeadLetter(BaseModel):
    """A description of one dead letter. Its body is left out, since that can hold personal data."""

    id: str
    origin: Literal["refused", "gave-up", "rule-failed", "unknown"] = "unknown"
    queue: Queue | None = None
    device: str | None = None
    reason: str = ""
    sent_s: float
    size_bytes: int


class DeadLetters(BaseModel):
    """The result of an operation on dead letters.

    `letters` were listed, redriven or dropped. `left` were chosen but could not be sent back. `missing` are
    ids that were not found, and `more` says that the limit was exceeded.
    """

    letters: list[DeadLetter] = []
    left: list[DeadLetter] = []
    missing: list[str] = []
    more: bool = False


class _FromDevice(BaseModel):
    """The part of a message's envelope that names the device that sent it."""

    device: str


class _RuleFailure(BaseModel):
    """The error document that an IoT rule writes when it cannot queue a message."""

    topic: str
    device: str = Field(alias="clientId")
    payload: str = Field(alias="base64OriginalPayload")
    failures: list[dict[str, str]]


def list_dead_letters(cloud: Cloud, actor: Actor, request: DeadLetterQuery) -> DeadLetters:
    """List the matching dead letters, with those of alarms and alerts first."""
    actor.require(OPERATORS)
    return _process(cloud, request, None)


def redrive_dead_letters(cloud: Cloud, actor: Actor, request: DeadLetterChoice) -> DeadLetters:
    """Send each chosen dead letter back to its queue. One that fails again returns under a new id."""
    actor.require(OPERATORS)
    cloud.table.save(audit_entry(actor, "dead-letters.redrive", **request.model_dump(mode="json")))

    def send_back(dead_letter: DeadLetter, body: str) -> bool:
        original = _envelope(cloud, dead_letter, body) if dead_letter.origin == "rule-failed" else body
        if dead_letter.queue is None or original is None:
            return False
        cloud.sqs.send_message(QueueUrl=cloud.settings.queues[dead_letter.queue], MessageBody=original)
        return True

    return _process(cloud, request, send_back)


def drop_dead_letters(cloud: Cloud, actor: Actor, request: DeadLetterChoice) -> DeadLetters:
    """Delete the chosen dead letters for good."""
    actor.require(OPERATORS)
    cloud.table.save(audit_entry(actor, "dead-letters.drop", **request.model_dump(mode="json")))
    return _process(cloud, request, lambda *_: True)


def _process(
    cloud: Cloud, query: DeadLetterQuery, action: Callable[[DeadLetter, str], bool] | None
) -> DeadLetters:
    """Apply `action`, if given, to each matching dead letter, and delete those for which it returns True.

    SQS cannot be browsed. So each message is received and stays invisible while the rest are read, and those
    that were not deleted are made visible again at the end.
    """
    received: dict[str, tuple[str, str]] = {}
    try:
        matching = _receive_matching(cloud, query, received)
        result = DeadLetters(more=len(matching) > query.limit)
        for dead_letter, body in matching[: query.limit]:
            if action and not action(dead_letter, body):
                result.left.append(dead_letter)
                continue
            if action:
                url, receipt = received.pop(dead_letter.id)
                cloud.sqs.delete_message(QueueUrl=url, ReceiptHandle=receipt)
            result.letters.append(dead_letter)
    finally:
        for url, receipt in received.values():
            cloud.sqs.change_message_visibility(QueueUrl=url, ReceiptHandle=receipt, VisibilityTimeout=0)
    result.missing = sorted(set(query.ids) - {dead_letter.id for dead_letter, _ in matching})
    return result


def _receive_matching(
    cloud: Cloud, query: DeadLetterQuery, received: dict[str, tuple[str, str]]
) -> list[tuple[DeadLetter, str]]:
    """Return the matching dead letters and their bodies. Note each message's queue and receipt in `received`.

    All are read before any is sent back. Otherwise one that fails again would be redriven endlessly.
    """
    matching = []
    for url in [cloud.settings.queues[queue] for queue in _DEAD_QUEUES]:
        while messages := _receive(cloud, url):
            fresh = [message for message in messages if message["MessageId"] not in received]
            received |= {message["MessageId"]: (url, message["ReceiptHandle"]) for message in messages}
            for message in fresh:
                dead_letter = _describe(cloud, message)
                if query.queue in (None, dead_letter.queue) and (
                    not query.ids or dead_letter.id in query.ids
                ):
                    matching.append((dead_letter, message["Body"]))
            if len(matching) > query.limit:
                return matching
            if not fresh:
                break
    return matching


def _receive(cloud: Cloud, url: str) -> list["MessageTypeDef"]:
    """Receive up to ten messages. It uses a long poll, because a short poll can miss waiting messages."""
    return cloud.polling_sqs.receive_message(
        QueueUrl=url,
        MaxNumberOfMessages=10,
        WaitTimeSeconds=1,
        VisibilityTimeout=_VISIBILITY_TIMEOUT_S,
        MessageAttributeNames=["All"],
        MessageSystemAttributeNames=["All"],
    ).get("Messages", [])


def _describe(cloud: Cloud, message: "MessageTypeDef") -> DeadLetter:
    body, system = message["Body"], message["Attributes"]
    attributes = {
        name: value.get("StringValue", "") for name, value in message.get("MessageAttributes", {}).items()
    }
    dead_letter = DeadLetter(
        id=message["MessageId"],
        device=_device_of(body),
        sent_s=int(system["SentTimestamp"]) / 1000,
        size_bytes=len(body.encode()),
    )
    queues = cloud.settings.queues
    if "reason" in attributes:
        dead_letter.origin, dead_letter.reason = "refused", attributes["reason"]
        dead_letter.queue = next((queue for queue in queues if queue == attributes.get("queue")), None)
    elif source := system.get("DeadLetterQueueSourceArn"):
        dead_letter.origin, dead_letter.reason = (
            "gave-up",
            "It failed on every try. The function's log says why.",
        )
        name = source.rpartition(":")[2]
        dead_letter.queue = next((queue for queue, url in queues.items() if url.endswith(f"/{name}")), None)
    elif failure := _rule_failure(body):
        dead_letter.origin, dead_letter.device = "rule-failed", failure.device
        dead_letter.reason = " ".join(each.get("errorMessage", "") for each in failure.failures)[:500]
        dead_letter.queue = next((lane for lane in LANES if failure.topic.endswith(f"/{lane}")), None)
    return dead_letter


def _device_of(body: str) -> str | None:
    try:
        return _FromDevice.model_validate_json(body).device
    except ValidationError:
        return None


def _rule_failure(body: str) -> _RuleFailure | None:
    try:
        return _RuleFailure.model_validate_json(body)
    except ValidationError:
        return None


def _envelope(cloud: Cloud, dead_letter: DeadLetter, body: str) -> str | None:
    """Rebuild the message that the IoT rule would have queued, or return None if the device is not enrolled.

    The error document names the device but not its certificate. The device's oldest certificate is used
    instead, because a newer one would complete a rotation.
    """
    failure = _RuleFailure.model_validate_json(body)
    device = cloud.table.get(Device, device_key(failure.device))
    if device is None or not device.certificates:
        return None
    sender = {"lane": dead_letter.queue, "device": device.id, "certificate": device.certificates[0]}
    return json.dumps(sender | {"received_ms": round(dead_letter.sent_s * 1000), "payload": failure.payload})
