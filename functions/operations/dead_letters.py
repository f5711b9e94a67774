"""Messages that could not be handled: seeing them, sending them back, and dropping them.

One gets here in three ways. A handler refused it and named its queue and the reason; SQS gave up on it and
named its queue's ARN; or an IoT rule could not queue it and wrapped it in an error document.
"""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.settings import Queue
from functions.store.audit import audited
from functions.store.devices import Device, device_key
from preictal.wire.topics import LANES

if TYPE_CHECKING:
    from mypy_boto3_sqs.type_defs import MessageTypeDef

_DEAD_QUEUES: tuple[Queue, ...] = ("alert_dead_letters", "dead_letters")
_HOLD_S = 300


class DeadLetterQuery(BaseModel):
    """`ids` and `queue`, which is where a message came from, both narrow the choice."""

    model_config = ConfigDict(extra="forbid")

    ids: tuple[str, ...] = ()
    queue: Queue | None = None
    limit: int = Field(1000, ge=1, le=10_000)


class DeadLetterChoice(DeadLetterQuery):
    everything: bool = False

    @model_validator(mode="after")
    def _check_chosen(self) -> Self:
        if not (self.ids or self.queue or self.everything):
            raise ValueError("name the messages by their ids or their queue, or choose them all")
        return self


class DeadLetter(BaseModel):
    """The body is left out, since it can be personal."""

    id: str
    origin: Literal["refused", "gave-up", "rule-failed", "unknown"] = "unknown"
    queue: Queue | None = None
    device: str | None = None
    reason: str = ""
    sent_s: float
    size_bytes: int


class DeadLetters(BaseModel):
    """`left` are those that were chosen and cannot be sent back; `missing` are ids that were not found."""

    letters: list[DeadLetter] = []
    left: list[DeadLetter] = []
    missing: list[str] = []
    more: bool = False


class _Sent(BaseModel):
    device: str


class _RuleFailure(BaseModel):
    topic: str
    device: str = Field(alias="clientId")
    payload: str = Field(alias="base64OriginalPayload")
    failures: list[dict[str, str]]


def list_letters(cloud: Cloud, actor: Actor, request: DeadLetterQuery) -> DeadLetters:
    """Those of alarms and alerts come first."""
    actor.require(OPERATORS)
    return _go_through(cloud, request, None)


def redrive_letters(cloud: Cloud, actor: Actor, request: DeadLetterChoice) -> DeadLetters:
    """Send each back to its queue. One that is still wrong returns, under a new id."""
    actor.require(OPERATORS)
    cloud.table.save(audited(actor, "dead-letters.redrive", **request.model_dump(mode="json")))

    def send_back(letter: DeadLetter, body: str) -> bool:
        original = _envelope(cloud, letter, body) if letter.origin == "rule-failed" else body
        if letter.queue is None or original is None:
            return False
        cloud.sqs.send_message(QueueUrl=cloud.settings.queues[letter.queue], MessageBody=original)
        return True

    return _go_through(cloud, request, send_back)


def drop_letters(cloud: Cloud, actor: Actor, request: DeadLetterChoice) -> DeadLetters:
    actor.require(OPERATORS)
    cloud.table.save(audited(actor, "dead-letters.drop", **request.model_dump(mode="json")))
    return _go_through(cloud, request, lambda *_: True)


def _go_through(
    cloud: Cloud, query: DeadLetterQuery, settle: Callable[[DeadLetter, str], bool] | None
) -> DeadLetters:
    """SQS cannot be browsed, so each message is held while the rest are read, and let go at the end."""
    held: dict[str, tuple[str, str]] = {}
    try:
        chosen = _chosen(cloud, query, held)
        result = DeadLetters(more=len(chosen) > query.limit)
        for letter, body in chosen[: query.limit]:
            if settle and not settle(letter, body):
                result.left.append(letter)
                continue
            if settle:
                url, receipt = held.pop(letter.id)
                cloud.sqs.delete_message(QueueUrl=url, ReceiptHandle=receipt)
            result.letters.append(letter)
    finally:
        for url, receipt in held.values():
            cloud.sqs.change_message_visibility(QueueUrl=url, ReceiptHandle=receipt, VisibilityTimeout=0)
    result.missing = sorted(set(query.ids) - {letter.id for letter, _ in chosen})
    return result


def _chosen(
    cloud: Cloud, query: DeadLetterQuery, held: dict[str, tuple[str, str]]
) -> list[tuple[DeadLetter, str]]:
    """All are read before any is sent back, or one that fails again would go round for ever."""
    chosen = []
    for url in [cloud.settings.queues[queue] for queue in _DEAD_QUEUES]:
        while messages := _receive(cloud, url):
            fresh = [message for message in messages if message["MessageId"] not in held]
            held |= {message["MessageId"]: (url, message["ReceiptHandle"]) for message in messages}
            for message in fresh:
                letter = _describe(cloud, message)
                if query.queue in (None, letter.queue) and (not query.ids or letter.id in query.ids):
                    chosen.append((letter, message["Body"]))
            if len(chosen) > query.limit:
                return chosen
            if not fresh:
                break
    return chosen


def _receive(cloud: Cloud, url: str) -> list["MessageTypeDef"]:
    """A short poll asks only some of SQS's servers, and can find nothing in a queue that is not empty."""
    return cloud.polling_sqs.receive_message(
        QueueUrl=url,
        MaxNumberOfMessages=10,
        WaitTimeSeconds=1,
        VisibilityTimeout=_HOLD_S,
        MessageAttributeNames=["All"],
        MessageSystemAttributeNames=["All"],
    ).get("Messages", [])


def _describe(cloud: Cloud, message: "MessageTypeDef") -> DeadLetter:
    body, system = message["Body"], message["Attributes"]
    given = {
        name: value.get("StringValue", "") for name, value in message.get("MessageAttributes", {}).items()
    }
    letter = DeadLetter(
        id=message["MessageId"],
        device=_sender(body),
        sent_s=int(system["SentTimestamp"]) / 1000,
        size_bytes=len(body.encode()),
    )
    queues = cloud.settings.queues
    if "reason" in given:
        letter.origin, letter.reason = "refused", given["reason"]
        letter.queue = next((queue for queue in queues if queue == given.get("queue")), None)
    elif source := system.get("DeadLetterQueueSourceArn"):
        letter.origin, letter.reason = "gave-up", "It failed on every try. The function's log says why."
        name = source.rpartition(":")[2]
        letter.queue = next((queue for queue, url in queues.items() if url.endswith(f"/{name}")), None)
    elif failure := _rule_failure(body):
        letter.origin, letter.device = "rule-failed", failure.device
        letter.reason = " ".join(each.get("errorMessage", "") for each in failure.failures)[:500]
        letter.queue = next((lane for lane in LANES if failure.topic.endswith(f"/{lane}")), None)
    return letter


def _sender(body: str) -> str | None:
    try:
        return _Sent.model_validate_json(body).device
    except ValidationError:
        return None


def _rule_failure(body: str) -> _RuleFailure | None:
    try:
        return _RuleFailure.model_validate_json(body)
    except ValidationError:
        return None


def _envelope(cloud: Cloud, letter: DeadLetter, body: str) -> str | None:
    """What the rule would have queued.

    The document names the client that the broker admitted and not its certificate, so the device's oldest
    one stands in: a newer one would end a rotation.
    """
    failure = _RuleFailure.model_validate_json(body)
    device = cloud.table.get(Device, device_key(failure.device))
    if device is None or not device.certificates:
        return None
    sender = {"lane": letter.queue, "device": device.id, "certificate": device.certificates[0]}
    return json.dumps(sender | {"received_ms": round(letter.sent_s * 1000), "payload": failure.payload})
