import pytest

from infra.commands.common.times import parse_time
from preictal.errors import InputError


def test_a_time_is_in_the_patients_zone_unless_it_has_an_offset():
    assert parse_time("2024-01-01 01:00", "Europe/Berlin") == 1_704_067_200
    assert parse_time("2024-01-01T00:00Z", "Europe/Berlin") == 1_704_067_200


@pytest.mark.parametrize("text", ["01/02/2024 03:00", "2024-01-02", "yesterday", ""])
def test_an_ambiguous_or_incomplete_time_is_refused(text):
    with pytest.raises(InputError, match="not a date and time"):
        parse_time(text, "UTC")


@pytest.mark.parametrize("text", ["2024-10-27 02:30", "2024-03-31 02:30"])
def test_a_time_that_came_twice_or_never_needs_its_offset(text):
    with pytest.raises(InputError, match="Add its offset"):
        parse_time(text, "Europe/Berlin")
