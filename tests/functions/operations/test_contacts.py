import json

import pytest
from pydantic import ValidationError

from functions.errors import ConflictError, NotFoundError
from functions.operations import contacts
from functions.store.audit import AuditEntry, patient_audit_partition


def topics(harness):
    return [
        topic["TopicArn"]
        for topic in harness.cloud.sns.list_topics()["Topics"]
        if "contact" in topic["TopicArn"]
    ]


def test_a_contact_has_an_encrypted_topic_whose_failures_go_to_the_deliveries_queue(harness):
    mum, sns = harness.add_contact("Mum"), harness.cloud.sns
    assert mum.topic_arn.endswith(f":preictal-contact-{mum.id}")
    assert (
        sns.get_topic_attributes(TopicArn=mum.topic_arn)["Attributes"]["KmsMasterKeyId"]
        == harness.cloud.settings.notice_key
    )
    [subscription] = sns.list_subscriptions_by_topic(TopicArn=mum.topic_arn)["Subscriptions"]
    attributes = sns.get_subscription_attributes(SubscriptionArn=subscription["SubscriptionArn"])[
        "Attributes"
    ]
    assert json.loads(attributes["RedrivePolicy"]) == {
        "deadLetterTargetArn": "arn:aws:sqs:us-east-1:123456789012:DeliveriesQueue"
    }


@pytest.mark.parametrize("typed", ["+44 20 7946 0958", " +44 (0)20-7946-0958", "+44.20.7946.0958"])
def test_a_phone_number_is_taken_as_people_write_it(typed):
    assert contacts.NewContact(name="A", channel="sms", address=typed).address == "+442079460958"


@pytest.mark.parametrize(
    ("channel", "address", "advice"),
    [
        ("sms", "020 7946 0958", "country code"),
        ("email", "mum@home", "name@example.org"),
        ("email", "a@example.org, b@example.org", "name@example.org"),
        ("https", "http://desk.example.org", "https://"),
        ("https", "https:///alerts", "https://"),
    ],
)
def test_a_bad_address_is_refused_with_an_example(channel, address, advice):
    with pytest.raises(ValidationError, match=advice):
        contacts.NewContact(name="A", channel=channel, address=address)


def test_the_same_address_twice_is_refused_and_leaves_no_topic(harness):
    mum = harness.add_contact("Mum")
    with pytest.raises(ConflictError, match=mum.id):
        harness.add_contact("MUM")
    assert topics(harness) == [mum.topic_arn]


def test_contacts_can_be_moved_resubscribed_and_removed_and_the_audit_trail_has_no_names(harness):
    mum, dad = harness.add_contact("Mum"), harness.add_contact("Dad", tier=2)
    contacts.change_contact(*harness.operator_args, mum.id, contacts.ContactChange(tier=3, name="Mother"))
    assert [contact.name for contact in contacts.list_contacts(*harness.operator_args).items] == [
        "Dad",
        "Mother",
    ]
    harness.cloud.sns.delete_topic(TopicArn=mum.topic_arn)
    assert contacts.resubscribe_contact(*harness.operator_args, mum.id).subscription == "confirmed"
    contacts.remove_contact(*harness.operator_args, dad.id)
    assert topics(harness) == [mum.topic_arn]
    with pytest.raises(NotFoundError):
        contacts.remove_contact(*harness.operator_args, dad.id)

    trail = list(harness.cloud.table.all(AuditEntry, patient_audit_partition(harness.patient), listing=True))
    actions = sorted(entry.action for entry in trail if entry.action.startswith("contact"))
    assert actions == [f"contact.{verb}" for verb in ("add", "add", "change", "remove", "resubscribe")]
    assert not any(word in str(trail) for word in ("Mum", "Mother", "example.org"))
