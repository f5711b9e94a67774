"""Timelines worked out on paper. Unless a test says otherwise, window n ends at minute n, counting from 1."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from preictal.alarms.rules import Share, SixLevels, Smoothed, Vote
from preictal.alarms.warner import Horizon, Warner, WarnerState, replay

UNKNOWN = math.nan
HORIZON = Horizon(lead_s=300, occurrence_s=1800)
RULES = [Smoothed(), Vote(), Share(span_s=600), SixLevels(level_s=120)]


def warnings(rule, risks, step_s=60, origin_s=0.0):
    end_s = origin_s + step_s * np.arange(1.0, len(risks) + 1)
    return replay(Warner(rule, HORIZON, step_s), end_s, np.float32(risks))


def minutes(rule, risks):
    return [(each.started_s / 60, each.ends_s / 60) for each in warnings(rule, risks)]


def test_the_smoothed_rule_fires_while_the_mean_of_five_minutes_reaches_the_threshold():
    # Three of five windows are high from minute 13 to minute 17, and 17 + 35 = 52.
    assert minutes(Smoothed(), [0] * 10 + [1] * 5 + [0] * 60) == [(13, 52)]


def test_one_spike_does_not_fire_the_smoothed_rule_even_at_the_start_or_after_a_gap():
    assert minutes(Smoothed(), [1, 0, 0, 0, 0, 1, 0, *[UNKNOWN] * 10, 1, 0, 0]) == []


def test_unknown_windows_do_not_count_as_low_risk():
    assert minutes(Smoothed(), [0.6, UNKNOWN, 0.6, UNKNOWN, 0.6]) == [(5, 40)]
    assert minutes(Smoothed(), [0.6, 0, 0.6, 0, 0.6]) == []
    assert minutes(Vote(), [1, UNKNOWN, UNKNOWN, 1, math.inf, 1]) == [(6, 41)]


def test_three_of_the_last_four_fire_and_three_of_five_do_not():
    assert minutes(Vote(), [1, 0, 1, 1, 0]) == [(4, 39)]
    assert minutes(Vote(), [1, 0, 1, 0, 1]) == []


def test_votes_from_before_a_long_gap_have_lapsed():
    assert minutes(Vote(), [1, 1, *[UNKNOWN] * 8, 1]) == []


def test_a_vote_that_could_never_fire_is_refused():
    with pytest.raises(ValidationError, match="5 of the last 4"):
        Vote(k=5)


def test_the_share_rule_needs_126_of_180_windows_as_in_the_paper():
    assert warnings(Share(), [0] * 180 + [1] * 125 + [0] * 180, step_s=20) == []
    assert [each.started_s for each in warnings(Share(), [0] * 180 + [1] * 126, step_s=20)] == [306 * 20]


def test_firing_again_lengthens_an_open_warning_and_begins_a_new_one_after_it_has_ended():
    rule = Vote(k=1, n=1)
    assert minutes(rule, [1, *[0] * 34, 1]) == [(1, 71)]
    assert minutes(rule, [1, *[0] * 35, 1]) == [(1, 36), (37, 72)]


def test_six_levels_does_not_fire_for_ten_minutes_and_then_climbs_a_level_every_ten():
    warner, first_minute = Warner(SixLevels(), HORIZON, 60), {}
    for minute in range(1, 90):
        if warning := warner.step(minute * 60, 1.0):
            first_minute.setdefault(warning.level, (minute, (warning.due_s - minute * 60) / 60))
    assert first_minute == {2: (10, 50), 3: (20, 40), 4: (30, 30), 5: (40, 20), 6: (50, 10)}


def test_before_level_four_interictal_signal_withdraws_the_warning_and_the_count_starts_again():
    # The majority of three minutes turns at the second window of a change.
    assert minutes(SixLevels(), [1] * 25 + [0] * 5 + [1] * 11) == [(10, 27), (41, 76)]


def test_from_level_four_a_warning_cannot_be_withdrawn():
    assert minutes(SixLevels(), [1] * 30 + [0] * 60) == [(10, 31 + 35)]


def test_neither_a_gap_nor_one_low_window_after_it_withdraws_a_warning():
    assert minutes(SixLevels(), [1] * 15 + [UNKNOWN] * 10 + [0]) == [(10, 50)]


def test_a_growing_warning_is_announced_once_a_minute_with_a_rising_revision():
    warner = Warner(Vote(k=1, n=1), HORIZON, 5)
    announced = [warning for time_s in range(5, 130, 5) if (warning := warner.step(time_s, 1.0))]
    assert [(each.started_s, each.fired_s, each.revision) for each in announced] == [
        (5, 5, 0),
        (5, 65, 12),
        (5, 125, 24),
    ]


def test_a_repeated_window_changes_nothing():
    warner = Warner(Vote(), HORIZON, 60)
    assert [warner.step(time_s, 1.0) for time_s in (60, 120, 120, 60)] == [None] * 4


risk_lists = st.lists(st.sampled_from([0.0, 0.3, 0.9, 1.0, 1.0, UNKNOWN]), min_size=20, max_size=60)


@given(rule=st.sampled_from(RULES), risks=risk_lists)
def test_saving_and_restoring_the_state_at_every_step_changes_nothing(rule, risks):
    uninterrupted, saved = Warner(rule, HORIZON, 60), WarnerState().dump()
    for minute, risk in enumerate(risks):
        restarted = Warner(rule, HORIZON, 60, WarnerState.load(saved))
        assert restarted.step(minute * 60.0, risk) == uninterrupted.step(minute * 60.0, risk)
        saved = restarted.state.dump()


@given(rule=st.sampled_from(RULES), risks=risk_lists)
def test_times_within_a_file_and_unix_times_give_the_same_warnings(rule, risks):
    origin_s = 1_800_000_000.123
    from_zero = [each.started_s for each in warnings(rule, risks)]
    shifted = [each.started_s - origin_s for each in warnings(rule, risks, origin_s=origin_s)]
    assert shifted == pytest.approx(from_zero, abs=1e-3)
