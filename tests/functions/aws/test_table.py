import base64
import json

import pytest

from functions.aws.table import Due, Item, Key, StaleError
from preictal.errors import InputError


class Counter(Item):
    name: str
    count: int = 0
    due_s: float | None = None

    def key(self):
        return Key("counters", f"counter#{self.name}")

    def listing(self):
        return Key("by-count", f"{self.count:03d}")

    def due(self):
        return None if self.due_s is None else Due("timers", self.due_s)


def load(cloud, name):
    return cloud.table.get(Counter, Counter(name=name).key())


def test_a_stale_write_is_refused_with_the_rest_of_its_transaction(cloud):
    cloud.table.save(Counter(name="a"))
    first, second = load(cloud, "a"), load(cloud, "a")
    first.count = 1
    cloud.table.save(first)
    with pytest.raises(StaleError):
        cloud.table.save(second, Counter(name="b"))
    assert (load(cloud, "a").count, load(cloud, "b")) == (1, None)


def test_a_new_item_does_not_replace_one_that_exists(cloud):
    cloud.table.save(Counter(name="a", count=7))
    with pytest.raises(StaleError):
        cloud.table.save(Counter(name="a"))
    assert load(cloud, "a").count == 7


def test_an_update_that_loses_a_race_is_applied_to_the_winner(cloud):
    cloud.table.save(Counter(name="a"))

    def add_one(counter):
        if counter.count == 0:
            rival = load(cloud, "a")
            rival.count = 10
            cloud.table.save(rival)
        counter.count += 1

    cloud.table.update(lambda: load(cloud, "a"), add_one)
    assert load(cloud, "a").count == 11


@pytest.mark.parametrize("listing", [False, True])
def test_pages_follow_on_without_loss(cloud, listing):
    cloud.table.save(*(Counter(name=name, count=count) for count, name in enumerate("abcde")))
    partition = "by-count" if listing else "counters"
    first = cloud.table.page(Counter, partition, listing=listing, limit=3)
    second = cloud.table.page(Counter, partition, listing=listing, limit=3, cursor=first.cursor)
    assert [counter.name for counter in first.items + second.items] == list("abcde")
    assert second.cursor is None


def test_a_cursor_from_another_list_is_refused(cloud):
    cloud.table.save(Counter(name="a"), Counter(name="b"))
    cursor = cloud.table.page(Counter, "counters", limit=1).cursor
    for bad in (cursor, "nonsense", "W10=", "é"):
        with pytest.raises(InputError, match="cursor"):
            cloud.table.page(Counter, "others", cursor=bad)


@pytest.mark.parametrize("name", ["x" * 2000, "\udcff"])
def test_a_key_that_dynamodb_would_refuse_names_no_item_and_makes_no_cursor(cloud, name):
    assert cloud.table.get(Counter, Key("counters", name)) is None
    cursor = base64.urlsafe_b64encode(json.dumps({"pk": "counters", "sk": name}).encode()).decode()
    with pytest.raises(InputError, match="cursor"):
        cloud.table.page(Counter, "counters", cursor=cursor)


def test_only_items_at_or_past_their_due_time_are_listed(cloud):
    cloud.table.save(Counter(name="late", due_s=200), Counter(name="soon", due_s=99.5), Counter(name="never"))
    assert list(cloud.table.due("timers", 100)) == [Key("counters", "counter#soon")]
