"""The people who sign in, and which patients each may access. Cognito holds only their passwords."""

from functions.access import Actor, Role
from functions.aws.table import Item, Key, Table
from functions.store.fields import Name
from functions.store.patients import patient_partition

USERS = "users"


class User(Item):
    """A person who can sign in. `id` is the `sub` claim of their tokens."""

    id: str
    email: str
    name: Name
    role: Role

    def key(self) -> Key:
        return user_key(self.id)

    def listing(self) -> Key:
        return Key(USERS, self.id)


class Grant(Item):
    """A user's access to a patient. It is in the patient's partition, so that erasure removes it."""

    user: str
    patient: str

    def key(self) -> Key:
        return Key(patient_partition(self.patient), f"grant#{self.user}")

    def listing(self) -> Key:
        return Key(user_key(self.user).partition, self.patient)


def user_key(user_id: str) -> Key:
    return Key(f"user#{user_id}", "user")


def grants_of(table: Table, user_id: str) -> list[Grant]:
    return list(table.all(Grant, user_key(user_id).partition, listing=True))


def actor_of(table: Table, user_id: str) -> Actor | None:
    """Load a user's role and grants. This runs on every request, so that removing either applies at once."""
    if (user := table.get(User, user_key(user_id))) is None:
        return None
    grants = [] if user.role == "operator" else grants_of(table, user_id)
    return Actor(user.id, user.role, frozenset(grant.patient for grant in grants), user.name)
