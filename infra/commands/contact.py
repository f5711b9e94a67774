"""`preictal contact`: manage a patient's care team."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.display import PatientId
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time
from preictal.errors import InputError
from preictal.terminal import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.operations.contacts import ContactView

app = operator_app("Manage who is alerted for a patient.")

ContactId = Annotated[str, typer.Argument(metavar="CONTACT", help="The id that `contact list` shows.")]

_TIER_HELP = "Their place in the order of escalation. Tier 1 is paged first, then the next if nobody answers."
_BULLETINS_HELP = "Also notify them of faults, recoveries, past warnings and model changes."


@app.command()
def add(
    patient: PatientId,
    name: Annotated[str, typer.Option(help="The name that the rest of the team sees.")],
    sms: Annotated[str | None, typer.Option(help="A phone number, with its country code.")] = None,
    email: Annotated[str | None, typer.Option(help="An email address.")] = None,
    https: Annotated[str | None, typer.Option(help="A URL to which SNS posts.")] = None,
    tier: Annotated[int, typer.Option(help=_TIER_HELP)] = 1,
    bulletins: Annotated[bool, typer.Option(help=_BULLETINS_HELP)] = True,
    json: JsonFlag = False,
) -> None:
    """Add a contact. Give exactly one of --sms, --email and --https."""
    from functions.operations.contacts import NewContact, add_contact

    given = [
        (channel, address)
        for channel, address in (("sms", sms), ("email", email), ("https", https))
        if address is not None
    ]
    if len(given) != 1:
        raise InputError("Give exactly one of --sms, --email and --https. For two ways, add two contacts.")
    [(channel, address)] = given
    fields = {"name": name, "channel": channel, "address": address, "tier": tier, "bulletins": bulletins}
    request = NewContact.model_validate(fields)
    _report(add_contact(current_cloud(), current_actor(), patient, request), "Added", json)


@app.command("list")
def list_(patient: PatientId, json: JsonFlag = False) -> None:
    """Show the care team, with unconfirmed subscriptions and failed deliveries."""
    from functions.operations.contacts import list_contacts

    contacts = list_contacts(current_cloud(), current_actor(), patient).items
    if json:
        print_json({"contacts": [contact.model_dump(mode="json") for contact in contacts]})
    elif contacts:
        headings = ("Tier", "Contact", "Name", "Address", "Subscription", "Bulletins", "Failed deliveries")
        print_table(headings, map(_row, contacts))
    if not any(contact.subscription == "confirmed" for contact in contacts):
        warn(f"No alert for {patient} can reach anyone. Add a contact, or have one confirm.")


@app.command()
def change(
    patient: PatientId,
    contact: ContactId,
    name: Annotated[str | None, typer.Option(help="A new name.")] = None,
    tier: Annotated[int | None, typer.Option(help=_TIER_HELP)] = None,
    bulletins: Annotated[
        bool | None, typer.Option("--bulletins/--no-bulletins", help=_BULLETINS_HELP)
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Change a contact's name, tier or bulletins."""
    from functions.operations.contacts import ContactChange, change_contact

    request = ContactChange(name=name, tier=tier, bulletins=bulletins)
    _report(change_contact(current_cloud(), current_actor(), patient, contact, request), "Changed", json)


@app.command()
def resubscribe(patient: PatientId, contact: ContactId, json: JsonFlag = False) -> None:
    """Send a contact a new request to confirm their subscription."""
    from functions.operations.contacts import resubscribe_contact

    _report(resubscribe_contact(current_cloud(), current_actor(), patient, contact), "Subscribed", json)


@app.command()
def remove(patient: PatientId, contact: ContactId, json: JsonFlag = False) -> None:
    """Remove a contact. The links in their notifications stop working."""
    from functions.operations.contacts import remove_contact

    removed = remove_contact(current_cloud(), current_actor(), patient, contact)
    if json:
        print_json(removed.model_dump(mode="json"))
    else:
        say(f"Removed {removed.name} ({removed.id}).")


def _report(contact: "ContactView", verb: str, json: bool) -> None:
    if json:
        print_json(contact.model_dump(mode="json"))
    else:
        say(f"{verb} {contact.name} in tier {contact.tier}, as contact {contact.id}.")
    if contact.subscription != "confirmed":
        warn("They get no alerts until they confirm the request that SNS sent them.")


def _row(contact: "ContactView") -> tuple[object, ...]:
    failures = None
    if contact.last_failure_s is not None:
        last = format_time(contact.last_failure_s)
        failures = f"{contact.failed_deliveries}, last {last}: {contact.last_failure}"
    bulletins = "yes" if contact.bulletins else "no"
    return contact.tier, contact.id, contact.name, contact.address, contact.subscription, bulletins, failures
