"""A patient's contacts and snoozes, in one item so that an alarm needs one read to know whom to wake."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from functions.aws.table import Item, Key, Table
from functions.store.fields import Id, Name
from functions.store.patients import patient_partition

CONTACT_SUFFIX_LENGTH = 5

Channel = Literal["sms", "email", "https"]
Tier = Annotated[int, Field(ge=1, le=9)]
SnoozeKind = Literal["notices", "warnings", "faults"]
"""`notices` are early notices alone; `warnings` are those and urgent alerts too."""


class Contact(BaseModel):
    """`id` is the patient's id and a suffix, so that a bounce, which names only a topic, finds its team."""

    id: str
    name: Name
    tier: Tier
    channel: Channel
    address: str
    topic_arn: str
    bulletins: bool = True
    failed_deliveries: int = 0
    last_failure_s: float | None = None
    last_failure: str | None = None
    last_failure_id: str | None = None


class Snooze(BaseModel):
    kind: SnoozeKind
    until_s: float
    by: str


class CareTeam(Item):
    patient: Id
    contacts: list[Contact] = []
    snoozes: list[Snooze] = []

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "care-team")

    def contact(self, contact_id: str) -> Contact | None:
        return next((contact for contact in self.contacts if contact.id == contact_id), None)

    def tier_after(self, tier: int) -> int | None:
        """The next tier that has anyone in it."""
        return min((contact.tier for contact in self.contacts if contact.tier > tier), default=None)

    def snoozed_until_s(self, now_s: float, *kinds: SnoozeKind) -> float | None:
        ends_s = [snooze.until_s for snooze in self.snoozes if snooze.kind in kinds]
        return max((end_s for end_s in ends_s if end_s > now_s), default=None)


def load_care_team(table: Table, patient_id: str) -> CareTeam:
    empty = CareTeam(patient=patient_id)
    return table.get(CareTeam, empty.key()) or empty


def patient_of_contact(contact_id: str) -> str:
    return contact_id.rpartition("-")[0]
