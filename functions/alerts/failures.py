"""Keeping failed deliveries where the operator sees them."""

import time

from functions.aws.cloud import Cloud
from functions.aws.table import retrying
from functions.aws.telemetry import logger, measure
from functions.store.care_team import load_care_team, patient_of_contact


def record_failure(cloud: Cloud, contact_id: str, cause: str, message_id: str | None = None) -> None:
    def attempt() -> None:
        team = load_care_team(cloud.table, patient_of_contact(contact_id))
        contact = team.contact(contact_id)
        if contact is None or (message_id is not None and message_id == contact.last_failure_id):
            return
        contact.failed_deliveries += 1
        contact.last_failure_s, contact.last_failure, contact.last_failure_id = time.time(), cause, message_id
        cloud.table.save(team)

    measure("FailedDeliveries")
    logger.warning("A delivery failed", contact=contact_id, cause=cause)
    retrying(attempt)
