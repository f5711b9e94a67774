"""The expected units follow from the rules in DynamoDB's developer guide."""

import boto3
import pytest
from moto import mock_aws

from benchmarks.usage_meter import UsageMeter, index_units, read_units, write_units


def row(size_bytes, **keys):
    """Return an item of exactly that size, not counting its index keys."""
    fields = {"pk": "a", "sk": "b", "body": "x" * (size_bytes - 10), **keys}
    return {name: {"S": value} for name, value in fields.items()}


def test_reads_are_rounded_up_to_4_kb_together_and_cost_half_when_they_may_lag():
    assert read_units([], consistent=True) == read_units([row(4096)], consistent=True) == 1
    assert read_units([row(4097)], consistent=True) == 2
    assert read_units([row(2000)] * 8, consistent=False) == 2


def test_a_write_is_rounded_up_to_1_kb_by_the_larger_of_the_old_and_the_new():
    assert write_units({}, row(1024)) == 1
    assert write_units(row(1025), row(20)) == 2


@pytest.mark.parametrize(
    ("old", "new", "units"),
    [
        (row(50), row(60), 0),
        (row(50), row(3000, due_pk="d", due_s="1"), 1),
        (row(50, due_pk="d", due_s="1"), row(60, due_pk="d", due_s="1"), 0),
        (row(50, due_pk="d", due_s="1"), row(50, due_pk="d", due_s="2"), 2),
        (row(50, due_pk="d", due_s="1"), row(50), 1),
        (row(50, list_pk="l", list_sk="1"), row(3000, list_pk="l", list_sk="1"), 3),
    ],
)
def test_an_index_is_written_only_where_its_entry_changes(old, new, units):
    assert index_units(old, new) == units


def test_a_transaction_costs_double_in_the_table_and_not_in_its_indexes(monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    with mock_aws():
        names = {"pk": "HASH", "sk": "RANGE"}
        boto3.client("dynamodb").create_table(
            TableName="table",
            BillingMode="PAY_PER_REQUEST",
            KeySchema=[{"AttributeName": name, "KeyType": kind} for name, kind in names.items()],
            AttributeDefinitions=[{"AttributeName": name, "AttributeType": "S"} for name in names],
        )
        session = boto3.Session()
        meter, item = UsageMeter(session), row(1500, due_pk="d", due_s="1")
        session.client("dynamodb").transact_write_items(
            TransactItems=[{"Put": {"TableName": "table", "Item": item}}]
        )
    assert meter.units == {"table-write": 4, "index-write": 1}
