"""Roles and access checks. Each operation checks access itself, so the API and commands behave alike."""

from dataclasses import dataclass
from typing import Literal

from functions.errors import ForbiddenError

Role = Literal["operator", "clinician", "caregiver"]

OPERATORS: tuple[Role, ...] = ("operator",)
STAFF: tuple[Role, ...] = ("operator", "clinician")
EVERYONE: tuple[Role, ...] = ("operator", "clinician", "caregiver")


@dataclass(frozen=True)
class Actor:
    """Whoever performs an operation. An operator may access every patient, and others only `patients`."""

    id: str
    role: Role
    patients: frozenset[str] = frozenset()
    name: str = ""

    def require(self, roles: tuple[Role, ...], patient: str | None = None) -> None:
        """Raise `ForbiddenError` unless the actor has one of these roles and may access the patient.

        Call it before reading anything, so that a refusal does not reveal whether the patient exists.
        """
        if self.role not in roles:
            raise ForbiddenError(f"This needs the role {' or '.join(roles)}.")
        if patient is not None and self.role != "operator" and patient not in self.patients:
            raise ForbiddenError("This patient is not in your care. An operator can grant access.")


SYSTEM = Actor("system", "operator")
"""The actor of changes that a timer or an event causes."""
