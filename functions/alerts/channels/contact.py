"""The channel to a member of the care team, through that contact's SNS topic, as SMS, email or HTTPS."""

import time
from typing import Any

from aws_lambda_powertools.metrics import MetricUnit
from botocore.exceptions import BotoCoreError, ClientError

from functions.alerts.channels.base import Receipt, SendContext, SentToContact
from functions.alerts.channels.rendering import render
from functions.alerts.channels.sns_topics import subscription_status
from functions.alerts.tokens import LinkTarget, link_key, sign
from functions.aws.cloud import Cloud
from functions.aws.table import retry_on_conflict
from functions.aws.telemetry import log_failure, logger, record_metric
from functions.store.care_team import Contact, load_care_team, patient_of_contact
from functions.store.notifications import (
    AlertNotification,
    LateNotification,
    Notification,
    SeizureNotification,
    TextNotification,
    ToContact,
)

_TRANSACTIONAL: Any = {"AWS.SNS.SMS.SMSType": {"DataType": "String", "StringValue": "Transactional"}}


def send(context: SendContext, payload: ToContact) -> SentToContact | None:
    """Publish a notification to its contact. Return None, and send nothing, if the contact was removed."""
    if (contact := _find_contact(context, payload.contact)) is None:
        return None
    _publish(context, contact, payload.saying)
    return SentToContact(
        sent_s=time.time(), subscribed=_is_subscribed(context.cloud, contact, payload.saying)
    )


def measure_alert_delay(receipt: Receipt) -> None:
    """If this was an alert's first page, record the time from the alarm's arrival to SNS accepting it."""
    match receipt.entry.cargo, receipt.sent_s:
        case ToContact(
            saying=AlertNotification(received_s=float(received_s))
            | SeizureNotification(received_s=float(received_s))
        ), float(sent_s):
            record_metric("AlertDelay", 1000 * (sent_s - received_s), MetricUnit.Milliseconds)


def record_failure(cloud: Cloud, contact_id: str, cause: str, message_id: str | None = None) -> None:
    """Count a failed delivery on the contact, for the operator. A repeat of the last bounce is skipped."""

    def attempt() -> None:
        team = load_care_team(cloud.table, patient_of_contact(contact_id))
        contact = team.contact(contact_id)
        if contact is None or (message_id is not None and message_id == contact.last_failure_id):
            return
        contact.failed_deliveries += 1
        contact.last_failure_s, contact.last_failure, contact.last_failure_id = time.time(), cause, message_id
        cloud.table.save(team)

    record_metric("FailedDeliveries")
    logger.warning("A delivery failed", contact=contact_id, cause=cause)
    retry_on_conflict(attempt)


def _find_contact(context: SendContext, contact_id: str) -> Contact | None:
    """Find a contact, reading the care team again in case they were added after it was loaded."""
    known = context.team.contact(contact_id)
    return known or load_care_team(context.cloud.table, context.patient.id).contact(contact_id)


def _publish(context: SendContext, contact: Contact, notification: Notification) -> None:
    now_s = time.time()
    url = _link_url(context.cloud, contact, notification, now_s)
    rendered = render(notification, context.patient, url, now_s)
    # SNS ignores MessageAttributes if a message has a text for each protocol. A topic has only one contact,
    # so the text is chosen here instead.
    is_sms = contact.channel == "sms"
    context.cloud.sns.publish(
        TopicArn=contact.topic_arn,
        Subject=rendered.subject,
        Message=rendered.sms if is_sms else rendered.full,
        MessageAttributes=_TRANSACTIONAL if is_sms else {},
    )


def _link_url(cloud: Cloud, contact: Contact, notification: Notification, now_s: float) -> str | None:
    """Return the contact's signed link to the alert, or None if there is no alert or KMS fails."""
    if not isinstance(notification, AlertNotification | SeizureNotification | LateNotification):
        return None
    try:
        key = link_key(cloud)
    except (BotoCoreError, ClientError) as error:
        log_failure("KMS did not return the link key, so a notification is sent without its link", error)
        return None
    return f"{cloud.settings.public_url}/a/{sign(key, LinkTarget(contact.id, notification.alert), now_s)}"


def _is_subscribed(cloud: Cloud, contact: Contact, notification: Notification) -> bool | None:
    """Ask SNS whether the contact has a confirmed subscription. Return None if that stays unknown.

    SNS accepts a message even for a topic with no subscriber. An account may ask only 30 times a second, so
    this asks only where the answer changes what happens next: after a page, a fault bulletin or a late one.
    """
    if isinstance(notification, TextNotification) or (
        isinstance(notification, AlertNotification | SeizureNotification) and notification.kind != "page"
    ):
        return None
    try:
        return subscription_status(cloud, contact.topic_arn) == "confirmed"
    except (BotoCoreError, ClientError):
        return None
