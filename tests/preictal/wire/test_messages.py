import json

import pytest

from preictal.errors import InputError
from preictal.wire.messages import decode_status, decode_urgent

ALARM = {
    "v": 1,
    "kind": "alarm",
    "warning_id": "w1",
    "revision": 0,
    "started_s": 100,
    "fired_s": 100,
    "ends_s": 2200,
    "lead_s": 300,
    "level": 3,
    "risk": 0.9,
}


def test_a_field_from_a_newer_release_is_ignored():
    assert decode_urgent(json.dumps(ALARM | {"added_later": 1}).encode()).ends_s == 2200


@pytest.mark.parametrize(
    ("field", "value"),
    [("v", 2), ("level", 9), ("ends_s", 1e300), ("risk", float("nan")), ("warning_id", "a#b")],
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(InputError, match=f"alarm.{field}"):
        decode_urgent(json.dumps(ALARM | {field: value}).encode())


@pytest.mark.parametrize("payload", [b"", b"\xff\xfe", b"[]", json.dumps(ALARM).encode()])
def test_a_payload_that_does_not_belong_on_a_lane_is_refused_as_malformed(payload):
    with pytest.raises(InputError, match="malformed"):
        decode_status(payload)
