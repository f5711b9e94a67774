"""Typed items in the one DynamoDB table, written with optimistic locks. Nothing here scans."""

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
_RACES = {"ConditionalCheckFailed", "TransactionConflict"}


class Key(NamedTuple):
    partition: str
    sort: str


class Due(NamedTuple):
    """An entry in the `due` index: `Table.due(partition, now_s)` finds the item from `at_s` on."""

    partition: str
    at_s: float


class Item(BaseModel):
    """A stored record. `revision` is 0 until it is first saved."""

    model_config = ConfigDict(validate_assignment=True, allow_inf_nan=False)

    format: Literal[1] = 1
    revision: int = Field(0, exclude=True)

    def key(self) -> Key:
        """Every subclass says where it lives."""
        raise TypeError(f"{type(self).__name__} has no key")

    def listing(self) -> Key | None:
        """Its place in the `listing` index, if it has one."""
        return None

    def due(self) -> Due | None:
        return None

    def expires_s(self) -> float | None:
        """When DynamoDB may delete it. That can be days late, so readers must check expiry themselves."""
        return None


ItemT = TypeVar("ItemT", bound=Item)
T = TypeVar("T")


class StaleError(Exception):
    """Someone else wrote an item after it was read, or a new item exists already. Nothing was written."""


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    cursor: str | None = None


def retrying(attempt: Callable[[], T]) -> T:
    """Run a read, decide and save step again until it wins its race."""
    for tries in range(_TRIES - 1):
        try:
            return attempt()
        except StaleError:
            time.sleep(random.uniform(0, 0.01 * 2**tries))
    return attempt()


def sortable(time_s: float) -> str:
    """A time as text that sorts in time order."""
    return f"{max(0, round(time_s * 1000)):014d}"


class Table:
    def __init__(self, client: "DynamoDBClient", name: str) -> None:
        self._client = client
        self._name = name

    def get(self, kind: type[ItemT], key: Key) -> ItemT | None:
        if not all(map(_could_be_key, key)):
            return None
        row = self._client.get_item(TableName=self._name, Key=_key(key), ConsistentRead=True).get("Item")
        return _parse(kind, row) if row else None

    def require(self, kind: type[ItemT], key: Key, missing: str) -> ItemT:
        if (item := self.get(kind, key)) is None:
            raise NotFoundError(missing)
        return item

    def get_many(self, kind: type[ItemT], keys: Sequence[Key]) -> list[ItemT]:
        """Those that exist, in the order of `keys`."""
        found: dict[Key, ItemT] = {}
        waiting = [_key(key) for key in dict.fromkeys(keys)]
        while waiting:
            request: Any = {self._name: {"Keys": waiting[:100], "ConsistentRead": True}}
            answer: Any = self._client.batch_get_item(RequestItems=request)
            found |= {_key_of(row): _parse(kind, row) for row in answer["Responses"].get(self._name, [])}
            throttled = answer.get("UnprocessedKeys", {}).get(self._name, {}).get("Keys", [])
            waiting = waiting[100:] + throttled
            if throttled:
                time.sleep(random.uniform(0.05, 0.2))
        return [found[key] for key in keys if key in found]

    def save(self, *items: Item, delete: Sequence[Item] = ()) -> None:
        """Write all or nothing, or raise `StaleError`. Each item's revision moves on."""
        puts = [{"TableName": self._name, "Item": _row(item), **_unchanged(item)} for item in items]
        deletes = [{"TableName": self._name, "Key": _key(item.key()), **_unchanged(item)} for item in delete]
        steps: Any = [{"Put": put} for put in puts] + [{"Delete": step} for step in deletes]
        try:
            if len(puts) == 1 and not deletes:
                self._client.put_item(**steps[0]["Put"])
            elif steps:
                self._client.transact_write_items(TransactItems=steps)
        except ClientError as error:
            if _lost_race(error):
                raise StaleError from error
            raise
        for item in items:
            item.revision += 1

    def update(
        self, load: Callable[[], ItemT], change: Callable[[ItemT], object], also: Sequence[Item] = ()
    ) -> ItemT:
        """Load an item, change it in place and save it with the new items `also`, again if a race is lost.

        When `change` leaves a stored item as it was, nothing is written.
        """

        def attempt() -> ItemT:
            item = load()
            before = item.model_dump_json()
            change(item)
            if not item.revision or item.model_dump_json() != before:
                self.save(item, *also)
            return item

        return retrying(attempt)

    def delete(self, key: Key) -> None:
        self._client.delete_item(TableName=self._name, Key=_key(key))

    def count_up(self, key: Key, expires_s: float) -> int:
        """Add one to a counter, atomically, and give its new value."""
        answer = self._client.update_item(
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
        return int(answer["Attributes"]["tally"]["N"])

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
        """Items whose sort key is `prefix` and then something `between` two values, both included.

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
        answer = self._client.query(
            TableName=self._name, ScanIndexForward=not reverse, Limit=limit, **request
        )
        last = {name: value["S"] for name, value in answer.get("LastEvaluatedKey", {}).items()}
        onward = base64.urlsafe_b64encode(json.dumps(last).encode()).decode() if last else None
        return Page([_parse(kind, row) for row in answer["Items"]], onward)

    def all(
        self,
        kind: type[ItemT],
        partition: str,
        prefix: str = "",
        *,
        between: tuple[str, str] = ("", "\uffff"),
        listing: bool = False,
    ) -> Iterator[ItemT]:
        cursor = None
        while True:
            page = self.page(
                kind, partition, prefix, between=between, listing=listing, limit=1000, cursor=cursor
            )
            yield from page.items
            if not (cursor := page.cursor):
                return

    def documents(self, partition: str) -> Iterator[tuple[Key, dict[str, Any]]]:
        """Every item of a partition, whatever its kind."""
        for row in self._rows("pk = :partition", _strings({":partition": partition}), ConsistentRead=True):
            yield _key_of(row), json.loads(row["body"]["S"])

    def due(self, partition: str, now_s: float) -> Iterator[Key]:
        """Keys whose time has come, oldest first. The index can lag, so read each item before acting."""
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
    """Ids come from people, and DynamoDB answers an impossible key with an error, not with no item."""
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


def _unchanged(item: Item) -> dict[str, Any]:
    if not item.revision:
        return {"ConditionExpression": "attribute_not_exists(pk)"}
    return {
        "ConditionExpression": "revision = :read",
        "ExpressionAttributeValues": {":read": {"N": str(item.revision)}},
    }


def _lost_race(error: ClientError) -> bool:
    response: Any = error.response
    codes = [
        response["Error"]["Code"],
        *(reason.get("Code", "") for reason in response.get("CancellationReasons", [])),
    ]
    return any(code.removesuffix("Exception") in _RACES for code in codes)


def _start_key(cursor: str, names: tuple[str, str], partition: str, low: str, high: str) -> dict[str, Any]:
    """A cursor comes back from a client, so it must be shown to lie inside this list."""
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
