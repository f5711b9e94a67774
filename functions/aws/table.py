"""Typed items in the stack's one DynamoDB table, written with optimistic locks and never scanned."""

import base64
import binascii
import json
import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, TypeVar

from botocore.exceptions import ClientError
from pydantic import BaseModel, ConfigDict, Field

from functions.errors import NotFoundError
from preictal.errors import InputError

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

_TRIES = 8
_MAX_KEY_BYTES = 1024
_CONFLICT_CODES = {"ConditionalCheckFailed", "TransactionConflict"}


class Key(NamedTuple):
    """A partition key and a sort key, in the table or in its `listing` index."""

    partition: str
    sort: str


class Due(NamedTuple):
    """An entry in the `due` index: `Table.due(partition, now_s)` finds the item from `at_s` on."""

    partition: str
    at_s: float


class Item(BaseModel):
    """The base class of stored records. `revision` counts saves, and is the optimistic lock."""

    model_config = ConfigDict(validate_assignment=True, allow_inf_nan=False)

    format: Literal[1] = 1
    revision: int = Field(0, exclude=True)

    def key(self) -> Key:
        """Return the item's primary key. Every subclass defines it."""
        raise TypeError(f"{type(self).__name__} has no key")

    def listing(self) -> Key | None:
        """Return the item's key in the `listing` index, or None to leave it out of that index."""
        return None

    def due(self) -> Due | None:
        """Return the item's entry in the `due` index, or None if no work on it is scheduled."""
        return None

    def expires_s(self) -> float | None:
        """Return when DynamoDB may delete the item. It can do so days late, so readers must check expiry."""
        return None


ItemT = TypeVar("ItemT", bound=Item)
T = TypeVar("T")


class StaleError(Exception):
    """An item changed after it was read, or a new item already exists. Nothing was written."""


@dataclass(frozen=True)
class Page(Generic[T]):
    """One page of a list. `cursor` fetches the next, and is None at the end."""

    items: list[T]
    cursor: str | None = None


def retry_on_conflict(attempt: Callable[[], T]) -> T:
    """Run a function that reads, decides and saves, and run it again after a `StaleError`."""
    for tries in range(_TRIES - 1):
        try:
            return attempt()
        except StaleError:
            time.sleep(random.uniform(0, 0.01 * 2**tries))
    return attempt()


def sortable_time(time_s: float) -> str:
    """Format a time as milliseconds of fixed width, so that the text sorts in time order."""
    return f"{max(0, round(time_s * 1000)):014d}"


class Table:
    """Reads and writes `Item`s. Reads of the table are strongly consistent, and reads of an index are not."""

    def __init__(self, client: "DynamoDBClient", name: str) -> None:
        self._client = client
        self._name = name

    def get(self, kind: type[ItemT], key: Key) -> ItemT | None:
        if not all(map(_could_be_key, key)):
            return None
        row = self._client.get_item(TableName=self._name, Key=_key(key), ConsistentRead=True).get("Item")
        return _parse(kind, row) if row else None

    def require(self, kind: type[ItemT], key: Key, missing: str) -> ItemT:
        """Return an item, or raise `NotFoundError` with the message `missing`."""
        if (item := self.get(kind, key)) is None:
            raise NotFoundError(missing)
        return item

    def get_many(self, kind: type[ItemT], keys: Sequence[Key]) -> list[ItemT]:
        """Return the items that exist, in the order of `keys`."""
        found: dict[Key, ItemT] = {}
        waiting = [_key(key) for key in dict.fromkeys(keys)]
        while waiting:
            request: Any = {self._name: {"Keys": waiting[:100], "ConsistentRead": True}}
            response: Any = self._client.batch_get_item(RequestItems=request)
            found |= {_key_of(row): _parse(kind, row) for row in response["Responses"].get(self._name, [])}
            throttled = response.get("UnprocessedKeys", {}).get(self._name, {}).get("Keys", [])
            waiting = waiting[100:] + throttled
            if throttled:
                time.sleep(random.uniform(0.05, 0.2))
        return [found[key] for key in keys if key in found]

    def save(self, *items: Item, delete: Sequence[Item] = ()) -> None:
        """Save and delete items in one transaction, or raise `StaleError` and write nothing."""
        puts = [{"TableName": self._name, "Item": _row(item), **_revision_condition(item)} for item in items]
        deletes = [
            {"TableName": self._name, "Key": _key(item.key()), **_revision_condition(item)} for item in delete
        ]
        steps: Any = [{"Put": put} for put in puts] + [{"Delete": step} for step in deletes]
        try:
            if len(puts) == 1 and not deletes:
                self._client.put_item(**steps[0]["Put"])
            elif steps:
                self._client.transact_write_items(TransactItems=steps)
        except ClientError as error:
            if _is_conflict(error):
                raise StaleError from error
            raise
        for item in items:
            item.revision += 1

    def update(
        self, load: Callable[[], ItemT], change: Callable[[ItemT], object], also: Sequence[Item] = ()
    ) -> ItemT:
        """Load an item, change it in place and save it with the new items `also`. Retry after a conflict.

        When `change` leaves a stored item as it was, nothing is written.
        """

        def attempt() -> ItemT:
            item = load()
            before = item.model_dump_json()
            change(item)
            if not item.revision or item.model_dump_json() != before:
                self.save(item, *also)
            return item

        return retry_on_conflict(attempt)

    def delete(self, key: Key) -> None:
        self._client.delete_item(TableName=self._name, Key=_key(key))

    def increment(self, key: Key, expires_s: float) -> int:
        """Add one to a counter atomically, and return its new value."""
        response = self._client.update_item(
            TableName=self._name,
            Key=_key(key),
            UpdateExpression="ADD tally :one SET expires_s = :expires, body = :body",
            ExpressionAttributeValues={
                ":one": {"N": "1"},
                ":expires": {"N": str(int(expires_s))},
                ":body": {"S": Item().model_dump_json()},
            },
            ReturnValues="UPDATED_NEW",
        )
        return int(response["Attributes"]["tally"]["N"])

    def page(
        self,
        kind: type[ItemT],
        partition: str,
        prefix: str = "",
        *,
        between: tuple[str, str] = ("", "\uffff"),
        listing: bool = False,
        reverse: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[ItemT]:
        """Return a page of the items whose sort key is `prefix` followed by a value in `between`, inclusive.

        With `listing`, the keys are those of that index, which can lag a moment behind the table.
        """
        names = ("list_pk", "list_sk") if listing else ("pk", "sk")
        low, high = (prefix + between[0]) or "\x01", prefix + between[1]
        if low > high:
            return Page([])
        request: dict[str, Any] = {
            "KeyConditionExpression": f"{names[0]} = :partition AND {names[1]} BETWEEN :low AND :high",
            "ExpressionAttributeValues": _strings({":partition": partition, ":low": low, ":high": high}),
            **({"IndexName": "listing"} if listing else {"ConsistentRead": True}),
        }
        if cursor:
            request["ExclusiveStartKey"] = _start_key(cursor, names, partition, low, high)
        response = self._client.query(
            TableName=self._name, ScanIndexForward=not reverse, Limit=limit, **request
        )
        last = {name: value["S"] for name, value in response.get("LastEvaluatedKey", {}).items()}
        next_cursor = base64.urlsafe_b64encode(json.dumps(last).encode()).decode() if last else None
        return Page([_parse(kind, row) for row in response["Items"]], next_cursor)

    def all(
        self,
        kind: type[ItemT],
        partition: str,
        prefix: str = "",
        *,
        between: tuple[str, str] = ("", "\uffff"),
        listing: bool = False,
    ) -> Iterator[ItemT]:
        """Yield the items of every page. The arguments are those of `page`."""
        cursor = None
        while True:
            page = self.page(
                kind, partition, prefix, between=between, listing=listing, limit=1000, cursor=cursor
            )
            yield from page.items
            if not (cursor := page.cursor):
                return

    def documents(self, partition: str) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Yield the key and the JSON body of every item in a partition, whatever its type."""
        for row in self._rows("pk = :partition", _strings({":partition": partition}), ConsistentRead=True):
            yield _key_of(row), json.loads(row["body"]["S"])

    def due(self, partition: str, now_s: float) -> Iterator[Key]:
        """Yield the keys that are due, oldest first. The index can lag, so read each item before acting."""
        values = {":partition": {"S": partition}, ":now": {"N": f"{now_s:.3f}"}}
        return map(_key_of, self._rows("due_pk = :partition AND due_s <= :now", values, IndexName="due"))

    def _rows(self, condition: str, values: Any, **options: Any) -> Iterator[Any]:
        for page in self._client.get_paginator("query").paginate(
            TableName=self._name,
            KeyConditionExpression=condition,
            ExpressionAttributeValues=values,
            **options,
        ):
            yield from page["Items"]


def _strings(values: dict[str, str]) -> dict[str, Any]:
    return {name: {"S": value} for name, value in values.items()}


def _could_be_key(text: str) -> bool:
    """Check an id that a user gave. For an invalid key, DynamoDB returns an error and not an empty result."""
    return text.isascii() and 0 < len(text) <= _MAX_KEY_BYTES


def _key(key: Key) -> dict[str, Any]:
    return _strings({"pk": key.partition, "sk": key.sort})


def _key_of(row: Any) -> Key:
    return Key(row["pk"]["S"], row["sk"]["S"])


def _row(item: Item) -> dict[str, Any]:
    row = _key(item.key()) | {
        "revision": {"N": str(item.revision + 1)},
        "body": {"S": item.model_dump_json()},
    }
    if listing := item.listing():
        row |= _strings({"list_pk": listing.partition, "list_sk": listing.sort})
    if due := item.due():
        row |= {"due_pk": {"S": due.partition}, "due_s": {"N": f"{due.at_s:.3f}"}}
    if expires_s := item.expires_s():
        row["expires_s"] = {"N": str(int(expires_s))}
    return row


def _parse(kind: type[ItemT], row: Any) -> ItemT:
    item = kind.model_validate_json(row["body"]["S"])
    item.revision = int(row["revision"]["N"])
    return item


def _revision_condition(item: Item) -> dict[str, Any]:
    if not item.revision:
        return {"ConditionExpression": "attribute_not_exists(pk)"}
    return {
        "ConditionExpression": "revision = :read",
        "ExpressionAttributeValues": {":read": {"N": str(item.revision)}},
    }


def _is_conflict(error: ClientError) -> bool:
    response: Any = error.response
    codes = [
        response["Error"]["Code"],
        *(reason.get("Code", "") for reason in response.get("CancellationReasons", [])),
    ]
    return any(code.removesuffix("Exception") in _CONFLICT_CODES for code in codes)


def _start_key(cursor: str, names: tuple[str, str], partition: str, low: str, high: str) -> dict[str, Any]:
    """Decode a cursor. It comes from a client, so check that it points inside the requested list."""
    try:
        last = json.loads(base64.urlsafe_b64decode(cursor))
        if (
            set(last) == {"pk", "sk", *names}
            and all(isinstance(value, str) and _could_be_key(value) for value in last.values())
            and last[names[0]] == partition
            and low <= last[names[1]] <= high
        ):
            return _strings(last)
    except (binascii.Error, ValueError, TypeError, AttributeError):
        pass
    raise InputError("The cursor is not one that this list gave. Start again from the first page.")
