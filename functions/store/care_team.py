"""A patient's contacts and snoozes. They share one item, so that an alert finds whom to page in one read."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from functions.aws.table import Item, Key, Table
from functions.store.fields import Id, Name
from functions.store.patients import patient_partition

CONTACT_SUFFIX_LENGTH = 5

ContactChannel = Literal["sms", "email", "https"]
"""How a contact is reached, as an SNS protocol. To add one, see `functions.alerts.channels`."""
Tier = Annotated[int, Field(ge=1, le=9)]
SnoozeKind = Literal["notices", "warnings", "faults"]
"""`notices` snoozes only early notices. `warnings` snoozes those and urgent warnings too."""


class Contact(BaseModel):
    """One member of a care team, with one address.

    `id` is the patient's id plus a suffix, so that the team can be found from a bounce, which names only a
    topic. Lower tiers are paged first. `bulletins` is whether the contact gets bulletins as well as alerts.
    """

    id: str
    name: Name
    tier: Tier
    channel: ContactChannel
    address: str
    topic_arn: str
    bulletins: bool = True
    failed_deliveries: int = 0
    last_failure_s: float | None = None
    last_failure: str | None = None
    last_failure_id: str | None = None


class Snooze(BaseModel):
    """A pause in one kind of notification, until `until_s`."""

    kind: SnoozeKind
    until_s: float
    by: str


class CareTeam(Item):
    """A patient's contacts and snoozes."""

    patient: Id
    contacts: list[Contact] = []
    snoozes: list[Snooze] = []

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "care-team")

    def contact(self, contact_id: str) -> Contact | None:
        return next((contact for contact in self.contacts if contact.id == contact_id), None)

    def tier_after(self, tier: int) -> int | None:
        """Return the next higher tier that has a contact, or None."""
        return min((contact.tier for contact in self.contacts if contact.tier > tier), default=None)

    def snoozed_until_s(self, now_s: float, *kinds: SnoozeKind) -> float | None:
        """Return when the last active snooze of these kinds ends, or None if none is active."""
        ends_s = [snooze.until_s for snooze in self.snoozes if snooze.kind in kinds]
        return max((end_s for end_s in ends_s if end_s > now_s), default=None)


def load_care_team(table: Table, patient_id: str) -> CareTeam:
    empty = CareTeam(patient=patient_id)
    return table.get(CareTeam, empty.key()) or empty


def patient_of_contact(contact_id: str) -> str:
    return contact_id.rpartition("-")[0]
