import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from preictal.detection.events import SeizureEvent
from training.detection.results import bootstrap_intervals
from training.detection.scoring import EventScore, score_events

EPOCH_S = 1.7e9
LENGTH_S = 12_000


def alarm(onset_s, end_s, after_s=15):
    return SeizureEvent(onset_s, end_s, 3.0, onset_s + after_s, "ended")


def counts(score):
    return score.seizures, score.found, score.false_alarms


@pytest.mark.parametrize(
    ("span", "found"), [((950, 972), True), ((940, 968), False), ((1118, 1140), True), ((1122, 1140), False)]
)
def test_an_alarm_counts_from_30_s_before_a_seizure_to_60_s_after_it(span, found):
    assert counts(score_events([alarm(*span)], [(1000, 1060)], 3600)) == (1, found, not found)


def test_a_brief_event_counts_at_the_review_level_only():
    events = [SeizureEvent(1004, 1012, 0.0, None, "ended"), SeizureEvent(3000, 3008, 0.0, None, "ended")]
    assert counts(score_events(events, [(1000, 1060)], 3600)) == (1, 0, 0)
    review = score_events(events, [(1000, 1060)], 3600, "review")
    assert (counts(review), review.delays_s, review.false_alarms_per_day) == ((1, 1, 1), (4,), 24)


def test_a_long_seizure_is_three_events_but_has_one_delay_which_runs_to_the_alarm():
    score = score_events([alarm(105, 850)], [(100, 850)], 3600)
    assert (counts(score), score.annotated, score.delays_s) == ((3, 3, 0), 1, (20,))


SPANS = st.lists(st.tuples(st.integers(1, 900), st.integers(1, 700)), max_size=6).map(
    lambda steps: np.cumsum(steps, dtype=int).reshape(-1, 2).tolist()
)


@given(SPANS, SPANS)
def test_scoring_in_periods_agrees_with_timescoring_on_the_whole_recording(seizures, alarms):
    whole = EventScoring(*(Annotation(list(map(tuple, each)), 1, LENGTH_S) for each in (seizures, alarms)))
    score = score_events(
        [alarm(EPOCH_S + onset_s, EPOCH_S + end_s) for onset_s, end_s in alarms],
        [(EPOCH_S + onset_s, EPOCH_S + end_s) for onset_s, end_s in seizures],
        LENGTH_S,
    )
    assert counts(score) == (whole.refTrue, whole.tp, whole.fp)


@pytest.mark.parametrize("found", [0, 7, 10])
def test_the_sensitivity_interval_is_the_exact_binomial_one(found):
    expected = tuple(stats.binomtest(found, 10).proportion_ci())
    assert EventScore(10, found).sensitivity_interval == pytest.approx(expected)


def test_rate_bounds_match_the_poisson_tables():
    none, five = (EventScore(false_alarms=count, usable_s=86_400) for count in (0, 5))
    assert none.false_alarms_per_day_upper == pytest.approx(2.996, abs=1e-3)
    assert none.false_alarms_per_day_interval == pytest.approx((0, 3.689), abs=1e-3)
    assert five.false_alarms_per_day_interval == pytest.approx((1.623, 11.668), abs=1e-3)


def test_without_seizures_or_usable_time_no_figure_is_defined():
    assert set(EventScore().summary().values()) == {0, None}
    assert (EventScore().sensitivity, EventScore().false_alarms_per_day) == (None, None)


def test_resampling_patients_is_wider_than_counting_events_when_people_differ():
    patients = [EventScore(20, found, 0, 86_400) for found in (20, 20, 20, 0, 0, 0)]
    (low, high), rate = bootstrap_intervals(patients)
    exact = sum(patients, EventScore()).sensitivity_interval
    assert low < exact[0] - 0.1
    assert high > exact[1] + 0.1
    assert rate is None
    assert bootstrap_intervals(patients[1:5]) == (None, None)
