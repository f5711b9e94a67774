import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from infra.demo.environment import local_zone


@pytest.fixture
def set_zone(monkeypatch):
    def change(value):
        monkeypatch.setenv("TZ", value)
        time.tzset()

    yield change
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(("value", "hours"), [("UTC0", 0), ("ABC-3", 3), ("ABC+11", -11), ("../nowhere", 0)])
def test_a_zone_with_no_name_gets_one_that_agrees_with_the_clock(set_zone, value, hours):
    set_zone(value)
    assert datetime.now(ZoneInfo(local_zone())).utcoffset() == timedelta(hours=hours)


def test_a_named_zone_keeps_its_name(set_zone):
    set_zone(":Africa/Abidjan")
    assert local_zone() == "Africa/Abidjan"
