import pytest

from infra.commands.common.times import read_moment
from preictal.errors import InputError


def test_a_moment_is_on_the_patients_clock_unless_it_has_an_offset():
    assert read_moment("2024-01-01 01:00", "Europe/Berlin") == 1_704_067_200
    assert read_moment("2024-01-01T00:00Z", "Europe/Berlin") == 1_704_067_200


@pytest.mark.parametrize("text", ["01/02/2024 03:00", "2024-01-02", "yesterday", ""])
def test_a_moment_that_would_need_a_guess_is_refused(text):
    with pytest.raises(InputError, match="not a date and time"):
        read_moment(text, "UTC")


@pytest.mark.parametrize("text", ["2024-10-27 02:30", "2024-03-31 02:30"])
def test_a_time_that_came_twice_or_never_needs_its_offset(text):
    with pytest.raises(InputError, match="Add its offset"):
        read_moment(text, "Europe/Berlin")
