import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.detection.events import DetectionRule, SeizureEvent
from preictal.detection.threshold import PersonalThreshold, ThresholdMemory
from preictal.wire.shadow import DetectionAnswer

RULE = DetectionRule(
    threshold=1,
    min_threshold=0,
    max_threshold=3,
    review_threshold=1,
    hold_threshold=-1,
    evidence=20,
    max_score=5,
    min_s=8,
    max_s=60,
)
START_S, HOUR_S, DAY_S = 1_800_000_000, 3600, 86_400


def threshold_with_peaks(peaks, every_h=1):
    hours = [(START_S + index * every_h * HOUR_S, float(peak)) for index, peak in enumerate(peaks)]
    return PersonalThreshold(RULE, ThresholdMemory(hourly_peaks=hours))


def answer(score, seizure=False, day=0):
    onset_s = START_S + day * DAY_S
    return DetectionAnswer(onset_s=onset_s, end_s=onset_s + 30, seizure=seizure, score=score)


def test_the_threshold_starts_at_the_default():
    threshold = threshold_with_peaks([])
    assert (threshold.value, threshold.reason) == (1, "default")


def test_a_false_alarm_over_the_budget_raises_the_threshold_until_the_answer_is_withdrawn():
    threshold = threshold_with_peaks([])
    threshold.configure(1, [answer(1.6)])
    assert threshold.value > 1.6
    assert threshold.reason == "false-alarms"
    threshold.configure(1, [])
    assert threshold.value == 1


def test_a_false_alarm_within_the_budget_does_not_have_to_be_avoided():
    threshold = threshold_with_peaks([-3] * 168)
    threshold.configure(7, [answer(1.6)])
    assert threshold.value < 1.6


def test_a_false_alarm_that_no_allowed_threshold_avoids_does_not_raise_the_threshold():
    threshold = threshold_with_peaks([])
    threshold.configure(1, [answer(4.5)])
    assert threshold.value == 1


def test_an_answer_with_no_score_takes_that_of_the_event_at_its_time():
    threshold = threshold_with_peaks([])
    threshold.record_event(SeizureEvent(START_S, START_S + 30, 1.6, START_S + 20, "ended"))
    assert threshold.value == 1
    threshold.configure(1, [answer(None)])
    assert threshold.value > 1.6
    threshold.configure(1, [answer(None), answer(None, seizure=True)])
    assert threshold.value == 1


def test_a_confirmed_seizure_that_was_only_listed_would_alarm_next_time():
    threshold = threshold_with_peaks([])
    threshold.configure(1, [answer(0.6, seizure=True)])
    assert threshold.value < 0.6
    assert threshold.reason == "confirmed-seizure"


@given(
    st.lists(st.floats(-6, 5), max_size=200),
    st.lists(st.floats(-2, 5), max_size=20),
    st.lists(st.floats(-2, 5), max_size=5),
    st.floats(0.05, 50),
)
def test_the_threshold_stays_within_its_bounds_and_under_every_confirmed_seizure(
    peaks, false, seizures, budget
):
    threshold = threshold_with_peaks(peaks)
    threshold.configure(budget, [*map(answer, false), *(answer(score, True, 1) for score in seizures)])
    assert 0 <= threshold.value <= 3
    assert all(threshold.value <= score for score in seizures if score >= 0)


def test_a_quiet_background_lowers_the_threshold_only_after_a_week():
    assert threshold_with_peaks([-3] * 100).value == 1
    assert threshold_with_peaks([-3] * 168).value == 0


def test_a_week_of_nights_counts_as_a_week_but_a_few_scattered_hours_do_not():
    assert threshold_with_peaks([-3] * 60, every_h=3).value == 0
    assert threshold_with_peaks([-3] * 20, every_h=24).value == 1


@pytest.mark.parametrize("budget", [1, 5])
def test_on_simulated_peaks_the_background_alone_brings_the_rate_near_the_budget(budget):
    rng = np.random.default_rng(0)
    rates = []
    for _ in range(20):
        threshold = threshold_with_peaks(rng.exponential(0.6, 672) - 1)
        threshold.configure(budget, [])
        rates.append(168 * np.exp(-(threshold.value + 1) / 0.6))
    assert np.mean(rates) == pytest.approx(budget, rel=0.35)


def test_a_false_alarm_is_forgotten_after_four_weeks_and_a_seizure_is_not():
    threshold = threshold_with_peaks([-3] * 5)
    threshold.record_event(
        SeizureEvent(START_S + DAY_S, START_S + DAY_S + 30, 2.5, START_S + DAY_S + 9, "ended")
    )
    threshold.configure(1, [answer(1.6), answer(None, seizure=True, day=1)])
    for second in range(HOUR_S):
        threshold.record_background(START_S + 30 * DAY_S + second, -3)
    assert (threshold.value, threshold.hours) == (1, 1)
    assert [event.score for event in threshold.memory.events] == [2.5]
