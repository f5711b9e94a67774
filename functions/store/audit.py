"""The audit trail. Save an entry in the same transaction as the change that it records."""

import secrets
import time
from datetime import UTC, datetime

from pydantic import Field, JsonValue

from functions.access import Actor
from functions.aws.table import Item, Key, sortable_time
from functions.store.patients import patient_partition


class AuditEntry(Item):
    """One change, with who made it and when.

    It is kept after a patient is erased, so `details` holds ids and settings, never a name, address or note.
    """

    id: str = Field(default_factory=lambda: secrets.token_hex(4))
    at_s: float = Field(default_factory=time.time)
    actor: str
    role: str
    action: str
    patient: str | None = None
    details: dict[str, JsonValue] = {}

    def key(self) -> Key:
        return Key(month_partition(month_of(self.at_s)), f"{sortable_time(self.at_s)}#{self.id}")

    def listing(self) -> Key | None:
        return Key(patient_audit_partition(self.patient), self.key().sort) if self.patient else None


def month_of(at_s: float) -> str:
    return f"{datetime.fromtimestamp(at_s, UTC):%Y-%m}"


def month_partition(month: str) -> str:
    return f"audit#{month}"


def patient_audit_partition(patient_id: str) -> str:
    return f"audit#{patient_partition(patient_id)}"


def audit_entry(actor: Actor, action: str, patient: str | None = None, **details: JsonValue) -> AuditEntry:
    """Create an audit entry. `action` has the form `thing.verb`, such as `model.promote`."""
    return AuditEntry(actor=actor.id, role=actor.role, action=action, patient=patient, details=details)
