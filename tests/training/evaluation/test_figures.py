"""Timelines worked out on paper. Times are in minutes, and a warning lasts 35 after its last firing."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy.stats import binom

from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon, Warner, replay
from preictal.recordings import Seizure
from training.data.spans import Spans
from training.evaluation.chance import TimeOfDayBaseline, chance_of_at_least, poisson_sensitivity
from training.evaluation.result import verdict_text
from training.evaluation.warning_figures import Replay, warning_figures
from training.evaluation.window_figures import ScoredRows, window_figures
from training.settings import Settings

DAY = 1440


def replay_of(minutes, onsets, firings, gaps=(), unusable=()):
    """Return a replay in which a window ends each minute, and the rule fires on exactly the given minutes."""
    ends = np.arange(1, minutes + 1)
    for first, last in gaps:
        ends = ends[(ends <= first) | (ends > last)]
    risks = np.isin(ends, list(firings)).astype(np.float32)
    for first, last in unusable:
        risks[(ends > first) & (ends <= last)] = np.nan
    rule, horizon = Vote(k=1, n=1), Horizon()
    warnings = replay(Warner(rule, horizon, 60), 60.0 * ends, risks)
    seizures = tuple(Seizure(60.0 * onset, 60) for onset in onsets)
    return Replay(60.0 * ends, risks, tuple(warnings), seizures, 60, rule, horizon)


def figures_of(*arguments, **options):
    return warning_figures(replay_of(*arguments, **options), Settings())


def test_a_true_and_a_false_warning_give_the_expected_figures():
    figures = figures_of(600, onsets=[400], firings=[100, 380])
    assert (figures.seizures, figures.predicted, figures.false_alarms) == (1, 1, 1)
    assert figures.lead_times_s == (20 * 60,)
    # Left out: 35 minutes before the seizure, its own minute, and the hour after.
    assert figures.false_alarms_per_hour == approx(60 / (600 - 96))
    assert figures.time_in_warning == figures.p_value == approx(70 / 600)
    assert figures.verdict == "too-few-seizures"


@pytest.mark.parametrize(
    ("firing", "predicted", "false"), [(364, 0, 1), (365, 1, 0), (395, 1, 0), (396, 0, 0), (401, 0, 0)]
)
def test_a_warning_too_early_is_false_and_one_too_late_is_only_a_miss(firing, predicted, false):
    figures = figures_of(600, onsets=[400], firings=[firing])
    assert (figures.predicted, figures.false_alarms) == (predicted, false)


def test_a_break_in_the_last_five_minutes_loses_the_seizure():
    figures = figures_of(600, onsets=[400], firings=[361, 398])
    assert (figures.predicted, figures.false_alarms, figures.alarms) == (0, 1, 2)


def test_repeated_firings_are_one_alarm():
    figures = figures_of(600, onsets=[], firings=[100, 120, 150])
    assert (figures.false_alarms, figures.time_in_warning) == (1, approx(85 / 600))
    assert figures.p_value is figures.sensitivity is figures.median_lead_s is None


def test_a_warning_that_never_ends_predicts_everything_and_is_no_better_than_chance():
    figures = figures_of(2000, onsets=[400, 900, 1400, 1900], firings=range(2001))
    assert (figures.predicted, figures.alarms, figures.false_alarms) == (4, 1, 0)
    assert figures.p_value == approx((1999 / 2000) ** 4)
    assert figures.verdict == "no-better-than-chance"


def test_gaps_and_unusable_windows_are_neither_monitored_nor_warned_time():
    figures = figures_of(600, onsets=[], firings=[100], gaps=[(110, 300)], unusable=[(500, 510)])
    assert figures.time_in_warning == approx(10 / 400)
    assert figures.false_alarms_per_hour == approx(60 / 400)


def test_a_warning_carries_across_a_gap_to_the_seizure():
    assert figures_of(600, onsets=[400], firings=[375], gaps=[(380, 450)]).predicted == 1


def test_a_seizure_with_no_signal_before_it_is_reported_but_not_tested():
    figures = figures_of(1000, onsets=[400, 900], firings=[880], gaps=[(300, 420)])
    assert (figures.seizures, figures.predicted, figures.unmonitored_seizures) == (1, 1, 1)


def test_only_the_first_of_a_cluster_is_scored_and_a_warning_of_the_others_is_not_false():
    # The third is 400 minutes after the first, but only 200 after the second.
    figures = figures_of(1200, onsets=[300, 500, 700, 1000], firings=[480, 680, 980])
    assert (figures.seizures, figures.predicted, figures.false_alarms) == (2, 1, 0)
    assert figures.hours == approx((1200 - 4 * 96) / 60)


def test_an_alarm_in_the_hour_after_a_seizure_is_false_only_if_it_fires_beyond_it():
    within, beyond = figures_of(600, [400], [430, 455]), figures_of(600, [400], [430, 455, 470])
    assert (within.false_alarms, within.postictal_alarms) == (0, 1)
    assert (beyond.false_alarms, beyond.postictal_alarms) == (1, 0)


def test_three_timely_warnings_beat_chance():
    figures = figures_of(1500, onsets=[400, 900, 1400], firings=[380, 880, 1380])
    assert (figures.p_value, figures.verdict) == (approx(0.07**3), "beats-chance")


def test_figures_since_a_time_leave_out_what_came_before():
    later = replay_of(1500, onsets=[400, 900, 1400], firings=[100, 380, 700, 1380]).since(60 * 500)
    figures = warning_figures(later, Settings())
    assert (figures.seizures, figures.predicted, figures.false_alarms) == (2, 1, 1)
    assert figures.time_in_warning == approx(70 / 1000)


NIGHT_ONSETS = [day * DAY + minute for day, minute in enumerate([130, 200, 90, 240, 160, 110, 220, 180])]


def test_warning_every_night_beats_chance_but_not_the_time_of_day():
    figures = figures_of(8 * DAY, NIGHT_ONSETS, [minute for minute in range(8 * DAY) if minute % DAY < 360])
    assert (figures.predicted, figures.verdict) == (8, "beats-chance")
    # The time-of-day baseline has no earlier seizure to go by on the first night.
    assert (figures.time_of_day_predicted, figures.better_than_time_of_day) == (7, False)
    assert "not shown to be better than the time of day" in verdict_text("chronological", figures, None)


def test_warning_just_before_each_night_seizure_beats_the_time_of_day_too():
    assert figures_of(8 * DAY, NIGHT_ONSETS, [onset - 20 for onset in NIGHT_ONSETS]).better_than_time_of_day


def test_the_time_of_day_follows_the_patients_clock_into_summer_time():
    three_in_winter_s, three_in_summer_s = 1742954400.0, 1743555600.0
    monitored = Spans.of([(three_in_summer_s - 86_400, three_in_summer_s + 86_400)])
    caught = [
        TimeOfDayBaseline(monitored, ZoneInfo(zone)).predicts(
            three_in_summer_s, np.array([three_in_winter_s]), 0.03, 300
        )
        for zone in ("Europe/Rome", "UTC")
    ]
    assert caught == [True, False]


@given(st.integers(1, 40), st.integers(0, 40), st.floats(0.001, 0.999))
def test_equal_chances_give_the_binomial_tail(count, hits, chance):
    assert chance_of_at_least([chance] * count, hits) == approx(binom.sf(hits - 1, count, chance))


def test_the_poisson_predictor_matches_random_firings():
    random, span_s, horizon = np.random.default_rng(0), 2e8, Horizon(lead_s=900, occurrence_s=1200)
    firings_s = random.uniform(0, span_s, 50_000)
    warned, onsets_s = Spans.merged(firings_s, firings_s + 2100), random.uniform(0, span_s, 50_000)
    caught = np.mean(warned.covered_s(onsets_s - 900, onsets_s) > 899.99)
    assert poisson_sensitivity(warned.total_s / span_s, horizon) == approx(caught, abs=0.01)


def test_window_figures_match_those_worked_out_for_six_windows():
    truth, risks = np.array([1, 1, 0, 0, 0, 0], bool), np.array([0.9, 0.4, 0.6, 0.2, 0.2, 0.0], np.float32)
    assert ScoredRows(truth, risks).auc == approx(7 / 8)
    assert window_figures(ScoredRows(truth, risks)).model_dump() == approx(
        {
            "preictal": 2,
            "interictal": 4,
            "accuracy": 4 / 6,
            "sensitivity": 1 / 2,
            "specificity": 3 / 4,
            "sensitivity_at_75_specificity": 1,
            "false_discovery_rate": 1 / 2,
            "false_omission_rate": 1 / 4,
            "brier_skill": 1 - (0.37 / 2 + 0.44 / 4) / 2 / 0.25,
        }
    )


def test_an_undefined_window_figure_is_none_and_not_zero():
    interictal = ScoredRows(np.zeros(3, bool), np.zeros(3, np.float32))
    figures = window_figures(interictal)
    assert (
        interictal.auc is figures.sensitivity is figures.false_discovery_rate is figures.brier_skill is None
    )
    assert figures.specificity == 1
