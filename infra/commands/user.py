"""`preictal user`: manage the accounts for the console and the API."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from preictal.terminal import JsonFlag, print_json, print_table, say

if TYPE_CHECKING:
    from functions.operations.users import Invitation, UserView

app = operator_app("Manage who can sign in to the console and the API.")

UserId = Annotated[str, typer.Argument(metavar="USER", help="The user's id.")]


@app.command()
def add(
    email: Annotated[str, typer.Argument(help="The email address that they sign in with.")],
    name: Annotated[str, typer.Option(help="The name shown when they acknowledge an alert.")],
    role: Annotated[str, typer.Option(help="operator, clinician or caregiver.")],
    patients: Annotated[
        list[str] | None, typer.Option("--patient", help="The id of a patient in their care. Repeatable.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a user, and print their temporary password."""
    from functions.operations import users

    fields = {"email": email, "name": name, "role": role, "patients": patients or []}
    _show_invitation(
        users.add_user(current_cloud(), current_actor(), users.NewUser.model_validate(fields)), as_json
    )


@app.command("list")
def list_(limit: LimitOption = 50, cursor: CursorOption = None, as_json: JsonFlag = False) -> None:
    """List the users."""
    from functions.operations import users

    page = users.list_users(current_cloud(), current_actor(), users.UserQuery(limit=limit, cursor=cursor))
    if as_json:
        return print_page_json("users", page)
    _print_users(page.items)
    return note_next_page(page)


@app.command()
def grant(user: UserId, patient: PatientId, as_json: JsonFlag = False) -> None:
    """Give a clinician or caregiver access to a patient."""
    from functions.operations import users

    _show(users.grant_patient(current_cloud(), current_actor(), user, patient), as_json)


@app.command()
def withdraw(user: UserId, patient: PatientId, as_json: JsonFlag = False) -> None:
    """End a user's access to a patient."""
    from functions.operations import users

    _show(users.withdraw_patient(current_cloud(), current_actor(), user, patient), as_json)


@app.command()
def reset_password(user: UserId, as_json: JsonFlag = False) -> None:
    """Give a user a new temporary password."""
    from functions.operations import users

    _show_invitation(users.reset_password(current_cloud(), current_actor(), user), as_json)


@app.command()
def remove(user: UserId) -> None:
    """Remove a user. Their tokens stop working at once."""
    from functions.operations import users

    say(f"Removed {users.remove_user(current_cloud(), current_actor(), user).email}.")


def _show_invitation(invitation: "Invitation", as_json: bool) -> None:
    if as_json:
        return print_json(invitation.model_dump(mode="json"))
    _print_users([invitation.user])
    say(f"\nThey sign in at {current_cloud().settings.public_url} within 7 days, and choose a password.")
    return say(f"Temporary password, shown only now: {invitation.temporary_password}")


def _show(user: "UserView", as_json: bool) -> None:
    return print_json(user.model_dump(mode="json")) if as_json else _print_users([user])


def _print_users(users: "list[UserView]") -> None:
    print_table(
        ("User", "Email", "Name", "Role", "Patients"),
        (
            (
                user.id,
                user.email,
                user.name,
                user.role,
                "all" if user.role == "operator" else " ".join(user.patients),
            )
            for user in users
        ),
    )
