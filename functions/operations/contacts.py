"""Operations on a patient's care team: who is notified, by which channel, and in what order."""

import re
from concurrent.futures import ThreadPoolExecutor
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, model_validator

from functions.access import OPERATORS, STAFF, Actor
from functions.alerts.channels import sns_topics
from functions.aws.cloud import Cloud
from functions.aws.table import Page
from functions.errors import ConflictError, NotFoundError
from functions.store.audit import audit_entry
from functions.store.care_team import (
    CONTACT_SUFFIX_LENGTH,
    CareTeam,
    Contact,
    ContactChannel,
    Tier,
    load_care_team,
)
from functions.store.fields import Name, new_id
from functions.store.patients import load_patient
from preictal.errors import InputError

MAX_CONTACTS = 20


class NewContact(BaseModel):
    """A contact to add to a care team. Lower tiers are paged first.

    `bulletins` says whether they also get the notifications that are not alerts: faults, recoveries, late
    warnings and changes of model. An ambulance desk may want none.
    """

    model_config = ConfigDict(extra="forbid")

    name: Name
    channel: ContactChannel
    address: str = Field(max_length=500)
    tier: Tier = 1
    bulletins: bool = True

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        self.address = _ADDRESS_PARSERS[self.channel](self.address.strip())
        return self


class ContactChange(BaseModel):
    """Changes to a contact. A field that is left out keeps its value.

    To change an address, add a new contact, since a new address must be confirmed.
    """

    model_config = ConfigDict(extra="forbid")

    name: Name | None = None
    tier: Tier | None = None
    bulletins: bool | None = None


class ContactView(BaseModel):
    """A contact and the state of their subscription.

    Of an HTTPS `address` only the host is shown, since the rest is often a secret.
    """

    id: str
    name: str
    tier: int
    channel: ContactChannel
    address: str
    bulletins: bool
    topic_arn: str
    subscription: sns_topics.Subscription
    failed_deliveries: int
    last_failure_s: float | None
    last_failure: str | None


def add_contact(cloud: Cloud, actor: Actor, patient_id: str, request: NewContact) -> ContactView:
    """Add a contact to the patient's care team, and subscribe their address in SNS."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    _check_can_add(load_care_team(cloud.table, patient_id), request)
    contact_id = f"{patient_id}-{new_id('')[-CONTACT_SUFFIX_LENGTH:]}"
    contact = Contact(
        id=contact_id, topic_arn=sns_topics.create_topic(cloud, contact_id), **request.model_dump()
    )

    def join(team: CareTeam) -> None:
        _check_can_add(team, request)
        team.contacts = [*team.contacts, contact]

    entry = audit_entry(actor, "contact.add", patient_id, contact=contact_id, tier=contact.tier)
    try:
        _subscribe(cloud, contact)
        cloud.table.update(lambda: load_care_team(cloud.table, patient_id), join, [entry])
    except Exception:
        # A write that timed out may still have succeeded, and then the contact needs its topic.
        if load_care_team(cloud.table, patient_id).contact(contact_id) is None:
            sns_topics.delete_topic(cloud, contact.topic_arn)
        raise
    return _view(cloud, contact)


def list_contacts(cloud: Cloud, actor: Actor, patient_id: str) -> Page[ContactView]:
    """List the whole care team in one response, in the order in which its contacts are paged."""
    actor.require(STAFF, patient_id)
    load_patient(cloud.table, patient_id)
    contacts = sorted(load_care_team(cloud.table, patient_id).contacts, key=lambda contact: contact.tier)
    with ThreadPoolExecutor(5) as pool:
        return Page(list(pool.map(lambda contact: _view(cloud, contact), contacts)))


def change_contact(
    cloud: Cloud, actor: Actor, patient_id: str, contact_id: str, request: ContactChange
) -> ContactView:
    """Change a contact's name, their tier, or whether they get bulletins."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    changes = request.model_dump(exclude_none=True)
    if not changes:
        raise InputError("No change to the contact was given. Give a name, a tier or a choice of bulletins.")

    def change(team: CareTeam) -> None:
        contact = require_contact(team, contact_id)
        team.contacts[team.contacts.index(contact)] = contact.model_copy(update=changes)

    entry = audit_entry(
        actor, "contact.change", patient_id, contact=contact_id, tier=request.tier, fields=", ".join(changes)
    )
    team = cloud.table.update(lambda: load_care_team(cloud.table, patient_id), change, [entry])
    return _view(cloud, require_contact(team, contact_id))


def resubscribe_contact(cloud: Cloud, actor: Actor, patient_id: str, contact_id: str) -> ContactView:
    """Subscribe a contact again, so that SNS resends a confirmation request that was lost or has expired."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    contact = require_contact(load_care_team(cloud.table, patient_id), contact_id)
    cloud.table.save(audit_entry(actor, "contact.resubscribe", patient_id, contact=contact_id))
    sns_topics.create_topic(cloud, contact_id)
    _subscribe(cloud, contact)
    return _view(cloud, contact)


def remove_contact(cloud: Cloud, actor: Actor, patient_id: str, contact_id: str) -> ContactView:
    """Remove a contact from the care team. The links that they were sent stop working."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    contact = require_contact(load_care_team(cloud.table, patient_id), contact_id)
    # Delete the topic first, so that after a failure the contact is still there to be removed again.
    sns_topics.delete_topic(cloud, contact.topic_arn)

    def leave(team: CareTeam) -> None:
        team.contacts = [other for other in team.contacts if other.id != contact_id]

    entry = audit_entry(actor, "contact.remove", patient_id, contact=contact_id)
    cloud.table.update(lambda: load_care_team(cloud.table, patient_id), leave, [entry])
    return _view(cloud, contact)


def require_contact(team: CareTeam, contact_id: str) -> Contact:
    """Return the team's contact with this id, or raise `NotFoundError`."""
    if (contact := team.contact(contact_id)) is None:
        raise NotFoundError(
            f"Patient {team.patient} has no contact {contact_id}. "
            f"`preictal contact list {team.patient}` shows the ids."
        )
    return contact


def _check_can_add(team: CareTeam, request: NewContact) -> None:
    if len(team.contacts) >= MAX_CONTACTS:
        raise ConflictError(f"Patient {team.patient} has {MAX_CONTACTS} contacts already. Remove one first.")
    for contact in team.contacts:
        if contact.address.casefold() == request.address.casefold():
            raise ConflictError(f"Contact {contact.id} has that address already. Change or remove that one.")


def _subscribe(cloud: Cloud, contact: Contact) -> None:
    try:
        sns_topics.subscribe(cloud, contact.topic_arn, contact.channel, contact.address)
    except cloud.sns.exceptions.InvalidParameterException:
        raise InputError(
            f"SNS refused the {contact.channel} address. Check it, and that this region offers that channel."
        ) from None


def _view(cloud: Cloud, contact: Contact) -> ContactView:
    shown = {"subscription": sns_topics.subscription_status(cloud, contact.topic_arn)}
    address = (
        f"https://{urlsplit(contact.address).hostname}/..." if contact.channel == "https" else contact.address
    )
    return ContactView.model_validate({**contact.model_dump(), **shown, "address": address})


def _phone_number(text: str) -> str:
    number = re.sub(r"[\s().-]", "", text.replace("(0)", ""))
    if not re.fullmatch(r"\+[1-9][0-9]{6,14}", number):
        raise ValueError("a phone number needs a plus and its country code, as in +1 202 555 0143")
    return number


def _email_address(text: str) -> str:
    if not (text.isascii() and re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)+", text)):
        raise ValueError("an email address looks like name@example.org, in ASCII")
    return text


def _https_address(text: str) -> str:
    if not (re.fullmatch(r"https://[!-~]+", text) and urlsplit(text).hostname):
        raise ValueError("an HTTPS address looks like https://desk.example.org/alerts")
    return text


_ADDRESS_PARSERS = {"sms": _phone_number, "email": _email_address, "https": _https_address}
