import pytest

from preictal.model.gate import Figures, GateLimits, judge, verdict_of

GOOD = Figures(
    seizures=20,
    predicted=13,
    false_alarms=15,
    hours=100,
    monitored_hours=130,
    false_alarms_per_hour=0.15,
    time_in_warning=0.2,
    p_value=0.001,
    verdict="beats-chance",
)


def good_except(**changes):
    return GOOD.model_copy(update=changes)


def test_a_model_exactly_at_both_limits_passes():
    assert judge(GOOD).passed


@pytest.mark.parametrize(
    ("figures", "reason"),
    [
        (good_except(predicted=12), "12 of 20"),
        (good_except(false_alarms_per_hour=0.151), "0.151 false alarms"),
        (good_except(false_alarms_per_hour=None), "no time"),
        (good_except(verdict="no-better-than-chance"), "no better than chance"),
        (Figures(), "tested on 0"),
    ],
)
def test_each_unmet_condition_fails_the_gate_with_its_own_reason(figures, reason):
    decision = judge(figures)
    assert not decision.passed
    assert [reason in each for each in decision.reasons] == [True]


def test_a_clinician_can_relax_the_limits_but_not_the_test_against_chance():
    lax = GateLimits(least_sensitivity=0.3, most_false_alarms_per_hour=1)
    assert judge(good_except(predicted=7, false_alarms_per_hour=0.9), lax).passed
    assert not judge(good_except(verdict="no-better-than-chance"), lax).passed


@pytest.mark.parametrize(
    ("own", "current", "passes"),
    [
        (GOOD, GOOD, True),
        (GOOD, good_except(predicted=14), False),
        (GOOD, good_except(false_alarms=14), False),
        (GOOD, good_except(predicted=12, false_alarms=2), True),
        (GOOD, good_except(predicted=20, false_alarms=90, false_alarms_per_hour=0.9), True),
        (Figures(), Figures(), False),
    ],
    ids=["equal", "misses more", "noisier", "catches more", "current over the limit", "no common data"],
)
def test_a_model_must_be_no_worse_than_the_current_one(own, current, passes):
    assert judge(GOOD, comparison=(own, current)).passed == passes


def test_the_verdict_needs_three_seizures_and_p_under_five_percent():
    assert verdict_of(2, 1e-9) == "too-few-seizures"
    assert verdict_of(3, 0.049) == "beats-chance"
    assert verdict_of(3, 0.05) == "no-better-than-chance"
