"""The types that all channels share: the context of a send, and its result."""

from dataclasses import dataclass

from functions.aws.cloud import Cloud
from functions.store.care_team import CareTeam
from functions.store.outbox import OutboxEntry
from functions.store.patients import PatientRecord


@dataclass(frozen=True)
class SendContext:
    """The stack, and the patient and care team for whom an outbox entry is sent."""

    cloud: Cloud
    patient: PatientRecord
    team: CareTeam


@dataclass(frozen=True)
class SentToContact:
    """A notification that SNS accepted at `sent_s`. Only the contact channel returns one.

    `subscribed` says whether the contact has a confirmed subscription. It is None if SNS was not asked or did
    not answer.
    """

    sent_s: float
    subscribed: bool | None


@dataclass(frozen=True)
class Receipt:
    """The result of one attempt to send an outbox entry.

    `error` is None after a success. Otherwise it is a code, and never an exception's text, which could quote
    a name or an address. `sent_s` and `subscribed` are those of `SentToContact`, if the channel returned one.
    """

    entry: OutboxEntry
    error: str | None = None
    sent_s: float | None = None
    subscribed: bool | None = None
