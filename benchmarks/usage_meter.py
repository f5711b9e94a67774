"""Counts a boto3 session's requests in the units that AWS bills, by its published metering rules."""

import math
from collections import Counter

# Each index's keys, and whether it holds the whole item.
INDEXES = {("list_pk", "list_sk"): True, ("due_pk", "due_s"): False}
_S3_UNITS = {"GetObject": "s3-get", "DeleteObjects": None}


def row_bytes(row):
    """Return a DynamoDB item's billed size. A number takes a byte for every two digits, and one more."""
    return sum(
        len(name) + (len(value["S"].encode()) if "S" in value else math.ceil(len(value["N"]) / 2) + 1)
        for name, value in row.items()
    )


def read_units(rows, *, consistent):
    return max(1, math.ceil(sum(map(row_bytes, rows)) / 4096)) / (1 if consistent else 2)


def write_units(*versions):
    """Return the units to write an item. A replacement is billed by the larger of the old and the new."""
    return max(1, math.ceil(max(map(row_bytes, versions)) / 1024))


def index_units(old, new):
    """Return the write units in the indexes. An entry whose key changes is deleted and written again."""
    units = 0
    for keys, whole in INDEXES.items():
        before, after = (
            {name: value for name, value in row.items() if whole or name in ("pk", "sk", *keys)}
            if keys[0] in row
            else None
            for row in (old, new)
        )
        if before and after and all(before[key] == after[key] for key in keys):
            units += write_units(before, after) if before != after else 0
        else:
            units += sum(write_units(entry) for entry in (before, after) if entry)
    return units


class UsageMeter:
    """Hooks into a boto3 session, and counts what it does.

    `units` counts billed units, and `requests` counts calls by service and operation. `sent` holds the
    messages sent to SQS, and `published` those published to SNS.
    """

    def __init__(self, session):
        self.units, self.requests = Counter(), Counter()
        self.rows, self.sent, self.published = {}, [], []
        session.events.register("provide-client-params", self._remember)
        session.events.register("after-call", self._count)

    def _remember(self, params, context, **_):
        context["metered"] = params

    def _count(self, model, parsed, context, **_):
        service, operation, request = model.service_model.service_name, model.name, context["metered"]
        self.requests[service, operation] += 1
        match service, operation:
            case "dynamodb", _:
                self._count_table(operation, request, parsed)
            case "s3", _ if unit := _S3_UNITS.get(operation, "s3-put"):
                self.units[unit] += 1
            case "sqs", "SendMessage":
                self.sent.append(request)
            case "sns", _:
                self.units["sns-request"] += 1
                self.published += [request] if operation == "Publish" else []
            case "kms", _:
                self.units["kms-request"] += 1
            case "iot-data", "Publish":
                self.units["iot-message"] += 3  # in, out to the device, and its acknowledgement
            case "iot-data", "UpdateThingShadow":
                self.count_shadow(request["payload"])

    def count_shadow(self, document):
        """Count one shadow operation, and the MQTT messages that carry its request and its response."""
        self.units["iot-shadow"] += math.ceil(len(document) / 1024)
        self.units["iot-message"] += 3

    def _count_table(self, operation, request, response):
        if operation == "GetItem":
            self.units["table-read"] += read_units([response.get("Item", {})], consistent=True)
        elif operation == "BatchGetItem":
            self.units["table-read"] += sum(
                read_units([row], consistent=True) for rows in response["Responses"].values() for row in rows
            )
        elif operation == "Query":
            self.units["table-read"] += read_units(response["Items"], consistent="ConsistentRead" in request)
        elif operation == "TransactWriteItems":
            for step in request["TransactItems"]:
                self._count_write(*step.values(), times=2)
        else:
            self._count_write(request, times=1)

    def _count_write(self, request, times):
        new = request.get("Item", {})
        key = tuple((new or request["Key"])[name]["S"] for name in ("pk", "sk"))
        old, self.rows[key] = self.rows.get(key, {}), new
        self.units["table-write"] += times * write_units(old, new)
        self.units["index-write"] += index_units(old, new)
