"""The contacts' SNS topics. Each contact has one, since SNS cannot publish to a single email address."""

import json
from contextlib import suppress
from typing import Literal

from functions.aws.cloud import Cloud
from functions.store.care_team import ContactChannel, load_care_team

Subscription = Literal["confirmed", "unconfirmed", "none"]


def create_topic(cloud: Cloud, contact_id: str) -> str:
    """Create a contact's encrypted topic if it does not exist, and return its ARN."""
    return cloud.sns.create_topic(
        Name=_prefix(cloud) + contact_id, Attributes={"KmsMasterKeyId": cloud.settings.notice_key}
    )["TopicArn"]


def contact_of_topic(cloud: Cloud, topic_arn: str) -> str:
    return topic_arn.rpartition(":")[2].removeprefix(_prefix(cloud))


def subscribe(cloud: Cloud, topic_arn: str, channel: ContactChannel, address: str) -> None:
    """Subscribe an address to its topic. SNS puts what it fails to deliver in the deliveries queue."""
    _, partition, _, region, account, _ = topic_arn.split(":")
    queue = cloud.settings.queues["deliveries"].rpartition("/")[2]
    redrive = {"deadLetterTargetArn": f"arn:{partition}:sqs:{region}:{account}:{queue}"}
    cloud.sns.subscribe(
        TopicArn=topic_arn,
        Protocol=channel,
        Endpoint=address,
        Attributes={"RedrivePolicy": json.dumps(redrive)},
    )


def subscription_status(cloud: Cloud, topic_arn: str) -> Subscription:
    """Return the state of a topic's subscription.

    `none` means that the contact unsubscribed or did not confirm in the time that SNS allows, or that the
    topic is gone.
    """
    try:
        found = cloud.sns.list_subscriptions_by_topic(TopicArn=topic_arn)["Subscriptions"]
    except cloud.sns.exceptions.NotFoundException:
        return "none"
    arns = [subscription["SubscriptionArn"] for subscription in found]
    if any(arn.startswith("arn:") for arn in arns):
        return "confirmed"
    return "unconfirmed" if "PendingConfirmation" in arns else "none"


def delete_topic(cloud: Cloud, topic_arn: str) -> None:
    """Delete a topic and with it its subscriptions, which hold the contact's address."""
    with suppress(cloud.sns.exceptions.NotFoundException):
        cloud.sns.delete_topic(TopicArn=topic_arn)


def delete_topics(cloud: Cloud, patient_id: str) -> None:
    """Delete the topics of all of a patient's contacts."""
    for contact in load_care_team(cloud.table, patient_id).contacts:
        delete_topic(cloud, contact.topic_arn)


def _prefix(cloud: Cloud) -> str:
    return f"{cloud.settings.namespace}-contact-"
