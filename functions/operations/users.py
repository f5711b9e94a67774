"""Operations on users: who may sign in to the console and the API, and which patients they may see."""

import secrets
from contextlib import suppress
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from functions.access import EVERYONE, OPERATORS, Actor, Role
from functions.aws.cloud import Cloud
from functions.aws.table import Page, StaleError
from functions.errors import ConflictError
from functions.store.audit import audit_entry
from functions.store.fields import Id, Name
from functions.store.patients import load_patient
from functions.store.users import USERS, Grant, User, grants_of, user_key

Email = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, to_lower=True, max_length=128, pattern=r"^[^@\s]+@[^@\s]+\.[^@\s]+$"
    ),
]


class NewUser(BaseModel):
    """A user to add. `patients` is ignored for an operator, who has access to all of them."""

    model_config = ConfigDict(extra="forbid")

    email: Email
    name: Name
    role: Role
    patients: list[Id] = Field([], max_length=40)


class UserQuery(BaseModel):
    """Which page of users to return."""

    limit: int = Field(50, ge=1, le=100)
    cursor: str | None = None


class UserView(BaseModel):
    """A user and the patients to whom they have access.

    An operator has access to every patient, and `patients` is empty.
    """

    id: str
    email: str
    name: str
    role: Role
    patients: list[str]


class Invitation(BaseModel):
    """A user and their temporary password.

    The password is shown only once, works for 7 days, and must be changed at the first sign-in.
    """

    user: UserView
    temporary_password: str


def add_user(cloud: Cloud, actor: Actor, request: NewUser) -> Invitation:
    """Add a user, and return the temporary password to pass on to them. No email is sent."""
    actor.require(OPERATORS)
    patients = [] if request.role == "operator" else sorted(set(request.patients))
    for patient_id in patients:
        load_patient(cloud.table, patient_id)
    user = User(
        id=_ensure_account(cloud, request.email), email=request.email, name=request.name, role=request.role
    )
    try:
        cloud.table.save(
            user,
            audit_entry(actor, "user.add", user=user.id, given_role=user.role),
            *(Grant(user=user.id, patient=patient_id) for patient_id in patients),
            *(audit_entry(actor, "user.grant", patient_id, user=user.id) for patient_id in patients),
        )
    except StaleError:
        raise ConflictError(
            f"That address is user {user.id} already. Grant them the patient instead."
        ) from None
    return _invite(cloud, _view(user, patients))


def list_users(cloud: Cloud, actor: Actor, request: UserQuery) -> Page[UserView]:
    """List the users, each with the patients to whom they have access."""
    actor.require(OPERATORS)
    page = cloud.table.page(User, USERS, listing=True, limit=request.limit, cursor=request.cursor)
    return Page([_view(user, _patients(cloud, user)) for user in page.items], page.cursor)


def show_me(cloud: Cloud, actor: Actor) -> UserView:
    """Return the signed-in user."""
    actor.require(EVERYONE)
    return _view(_load(cloud, actor.id), sorted(actor.patients))


def grant_patient(cloud: Cloud, actor: Actor, user_id: str, patient_id: str) -> UserView:
    """Give a user access to a patient."""
    actor.require(OPERATORS)
    user = _load(cloud, user_id)
    load_patient(cloud.table, patient_id)
    if user.role == "operator":
        raise ConflictError("An operator has access to every patient already.")
    grant = Grant(user=user_id, patient=patient_id)
    if cloud.table.get(Grant, grant.key()) is None:
        cloud.table.save(grant, audit_entry(actor, "user.grant", patient_id, user=user_id))
    return _view(user, sorted({*_patients(cloud, user), patient_id}))


def withdraw_patient(cloud: Cloud, actor: Actor, user_id: str, patient_id: str) -> UserView:
    """End a user's access to a patient."""
    actor.require(OPERATORS)
    user = _load(cloud, user_id)
    key = Grant(user=user_id, patient=patient_id).key()
    grant = cloud.table.require(Grant, key, f"User {user_id} has no access to patient {patient_id}.")
    cloud.table.save(audit_entry(actor, "user.withdraw", patient_id, user=user_id), delete=[grant])
    return _view(user, [each for each in _patients(cloud, user) if each != patient_id])


def reset_password(cloud: Cloud, actor: Actor, user_id: str) -> Invitation:
    """Give a user a new temporary password, and sign them out everywhere once their token expires."""
    actor.require(OPERATORS)
    user = _load(cloud, user_id)
    cloud.table.save(audit_entry(actor, "user.reset-password", user=user_id))
    cloud.cognito.admin_user_global_sign_out(UserPoolId=cloud.settings.user_pool, Username=user.email)
    return _invite(cloud, _view(user, _patients(cloud, user)))


def remove_user(cloud: Cloud, actor: Actor, user_id: str) -> UserView:
    """Remove a user and all their access. Operators cannot remove themselves."""
    actor.require(OPERATORS)
    if user_id == actor.id:
        raise ConflictError("You cannot remove yourself. Ask another operator.")
    user = _load(cloud, user_id)
    with suppress(cloud.cognito.exceptions.UserNotFoundException):
        cloud.cognito.admin_delete_user(UserPoolId=cloud.settings.user_pool, Username=user.email)
    for grant in grants_of(cloud.table, user_id):
        cloud.table.delete(grant.key())
    cloud.table.save(audit_entry(actor, "user.remove", user=user_id), delete=[user])
    return _view(user, [])


def _ensure_account(cloud: Cloud, email: str) -> str:
    """Create the Cognito account, unless an earlier attempt did, and return its id."""
    pool = cloud.settings.user_pool
    with suppress(cloud.cognito.exceptions.UsernameExistsException):
        cloud.cognito.admin_create_user(
            UserPoolId=pool,
            Username=email,
            UserAttributes=[{"Name": "email", "Value": email}],
            MessageAction="SUPPRESS",
        )
    attributes = cloud.cognito.admin_get_user(UserPoolId=pool, Username=email)["UserAttributes"]
    return next(attribute["Value"] for attribute in attributes if attribute["Name"] == "sub")


def _invite(cloud: Cloud, user: UserView) -> Invitation:
    password = "-".join(secrets.token_hex(3) for _ in range(4))
    cloud.cognito.admin_set_user_password(
        UserPoolId=cloud.settings.user_pool, Username=user.email, Password=password, Permanent=False
    )
    return Invitation(user=user, temporary_password=password)


def _load(cloud: Cloud, user_id: str) -> User:
    missing = f"There is no user {user_id}. `preictal user list` shows the ids."
    return cloud.table.require(User, user_key(user_id), missing)


def _patients(cloud: Cloud, user: User) -> list[str]:
    return [grant.patient for grant in grants_of(cloud.table, user.id)]


def _view(user: User, patients: list[str]) -> UserView:
    return UserView(id=user.id, email=user.email, name=user.name, role=user.role, patients=patients)
