"""Each contact's own SNS topic, since SNS cannot publish to one email address."""

import json
from contextlib import suppress
from typing import Literal

from functions.aws.cloud import Cloud
from functions.store.care_team import Channel, load_care_team

Subscription = Literal["confirmed", "unconfirmed", "none"]


def create_topic(cloud: Cloud, contact_id: str) -> str:
    return cloud.sns.create_topic(
        Name=_prefix(cloud) + contact_id, Attributes={"KmsMasterKeyId": cloud.settings.notice_key}
    )["TopicArn"]


def contact_of_topic(cloud: Cloud, topic_arn: str) -> str:
    return topic_arn.rpartition(":")[2].removeprefix(_prefix(cloud))


def subscribe(cloud: Cloud, topic_arn: str, channel: Channel, address: str) -> None:
    """What SNS fails to deliver goes to the deliveries queue, from which it is shown to the operator."""
    _, partition, _, region, account, _ = topic_arn.split(":")
    queue = cloud.settings.queues["deliveries"].rpartition("/")[2]
    redrive = {"deadLetterTargetArn": f"arn:{partition}:sqs:{region}:{account}:{queue}"}
    cloud.sns.subscribe(
        TopicArn=topic_arn,
        Protocol=channel,
        Endpoint=address,
        Attributes={"RedrivePolicy": json.dumps(redrive)},
    )


def subscription_of(cloud: Cloud, topic_arn: str) -> Subscription:
    """`none` means that the contact unsubscribed, or never confirmed in the time that SNS allows."""
    try:
        found = cloud.sns.list_subscriptions_by_topic(TopicArn=topic_arn)["Subscriptions"]
    except cloud.sns.exceptions.NotFoundException:
        return "none"
    arns = [subscription["SubscriptionArn"] for subscription in found]
    if any(arn.startswith("arn:") for arn in arns):
        return "confirmed"
    return "unconfirmed" if "PendingConfirmation" in arns else "none"


def delete_topic(cloud: Cloud, topic_arn: str) -> None:
    """Its subscriptions, which hold the contact's address, go with it."""
    with suppress(cloud.sns.exceptions.NotFoundException):
        cloud.sns.delete_topic(TopicArn=topic_arn)


def delete_topics(cloud: Cloud, patient_id: str) -> None:
    for contact in load_care_team(cloud.table, patient_id).contacts:
        delete_topic(cloud, contact.topic_arn)


def _prefix(cloud: Cloud) -> str:
    return f"{cloud.settings.namespace}-contact-"
