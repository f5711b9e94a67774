import pytest

from infra.demo.outcome import WarningPeriod, check_warning_timing
from preictal.alarms.warner import Horizon

ONSET_S = 1_800_000_000


def outcome(warnings, paged):
    """Times are in minutes from the onset. A warning promises a seizure in 5 to 35 minutes."""
    raised = [WarningPeriod(ONSET_S + 60 * start, ONSET_S + 60 * end) for start, end in warnings]
    paged_s = None if paged is None else ONSET_S + 60 * paged
    return check_warning_timing(raised, paged_s, ONSET_S, Horizon(lead_s=300, occurrence_s=1800)).timing


@pytest.mark.parametrize(
    ("warning", "paged"), [((-30, 5), -24), ((-5, 30), -5), ((-35, 0), -24), ((-70, 9), -24)]
)
def test_a_warning_that_holds_the_seizure_and_leaves_the_minimum_lead_is_timely(warning, paged):
    assert outcome([warning], paged) == "timely"


def test_no_warning_is_missing():
    assert outcome([], None) == "missing"


def test_a_warning_that_no_subscriber_received_is_missing():
    assert outcome([(-30, 5)], None) == "missing"


@pytest.mark.parametrize("start", [-4.99, 0, 1])
def test_a_warning_under_the_minimum_lead_is_late_though_a_fast_replay_sent_it_early(start):
    assert outcome([(start, start + 35)], paged=-24) == "late"


def test_a_warning_in_good_time_whose_message_came_under_the_minimum_lead_is_late():
    assert outcome([(-30, 5)], paged=-4.99) == "late"


@pytest.mark.parametrize(
    "warnings", [[(-300, -265)], [(-35.1, -0.1)], [(-300, -265), (-30, 5)], [(-30, 5), (-300, -265)]]
)
def test_a_warning_that_ends_before_the_seizure_is_false_whatever_else_was_right(warnings):
    assert outcome(warnings, paged=-24) == "false"


def test_a_false_warning_counts_though_it_came_too_late_to_page_anyone():
    assert outcome([(-300, -265)], None) == "false"


def test_a_warning_that_never_ends_is_false():
    assert outcome([(-480, 10)], paged=-24) == "false"


def test_a_lead_just_short_of_the_minimum_is_not_rounded_up_to_it():
    result = check_warning_timing(
        [WarningPeriod(ONSET_S - 299, ONSET_S + 1801)], ONSET_S - 299, ONSET_S, Horizon(lead_s=300)
    )
    assert result.reason == "It left 4.9 minutes to act, and the minimum is 5."
