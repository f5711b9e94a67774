"""The operation that reads the audit trail."""

import time

from pydantic import BaseModel, Field

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page
from functions.store.audit import AuditEntry, month_of, month_partition, patient_audit_partition
from functions.store.fields import Id


class AuditQuery(BaseModel):
    """Which entries to list: one patient's whole trail, or else all of one UTC month, by default this one."""

    patient: Id | None = None
    month: str | None = Field(None, pattern=r"^\d{4}-(0[1-9]|1[0-2])$")
    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


def list_audit(cloud: Cloud, actor: Actor, request: AuditQuery) -> Page[AuditEntry]:
    """List the audit entries of one patient or one UTC month, newest first. The default is this month."""
    actor.require(OPERATORS)
    month = request.month or month_of(time.time())
    return cloud.table.page(
        AuditEntry,
        patient_audit_partition(request.patient) if request.patient else month_partition(month),
        listing=request.patient is not None,
        reverse=True,
        limit=request.limit,
        cursor=request.cursor,
    )
