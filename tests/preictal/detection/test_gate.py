import numpy as np
import pytest
from pydantic import ValidationError

from preictal.detection.gate import DetectorLimits, DetectorTrial, judge_detector
from tests.support.personal import figures

LIMITS = DetectorLimits()


def judge(own, generic, limits=LIMITS, hours=30, **present):
    trial = DetectorTrial(start_s=0, end_s=1, hours=hours, own=own, generic=generic, **present)
    return judge_detector(trial, limits)


@pytest.mark.parametrize(
    ("own", "generic"),
    [
        (figures(20, 20), figures(20, None)),
        (figures(20, 20), figures(20, 20, false_alarms=3)),
        (figures(10, 12), figures(20, 20)),
    ],
    ids=["more seizures", "fewer false alarms", "sooner"],
)
def test_a_clearly_better_detector_passes(own, generic):
    assert judge(own, generic) == []


@pytest.mark.parametrize(
    ("own", "generic", "reason"),
    [
        (figures(None, 9, 9), figures(20, None, None, false_alarms=9), "missed 1 of the 1 seizures"),
        (figures(9, 9, false_alarms=1), figures(None, None), "more false alarms"),
        (figures(9, 9, unknown_alarms=1), figures(None, None), "nobody has reviewed"),
        (figures(35, 35), figures(20, 20, false_alarms=9), "15 s later"),
        (figures(None, None), figures(None, None, false_alarms=9), "caught none"),
        (figures(20, 20), figures(20, 20), "not clearly better"),
        (figures(20, 20), figures(20, 20, false_alarms=2), "not clearly better"),
        (figures(20, 20, unknown_alarms=3), figures(20, 20, false_alarms=3), "not clearly better"),
        (figures(18, 18, 18), figures(20, 20, 20), "not clearly better"),
        (figures(10, 10, 22), figures(20, 20, 20), "not clearly better"),
        (figures(9), figures(None), "a verdict needs 2"),
    ],
)
def test_a_detector_fails_with_its_reason(own, generic, reason):
    [given] = judge(own, generic)
    assert reason in given


def test_a_trial_of_too_few_hours_gives_no_verdict():
    assert "23.0 hours" in judge(figures(9, 9), figures(None, None), hours=23)[0]


def test_a_new_detector_must_also_beat_the_current_one():
    [reason] = judge(figures(9, 9), figures(None, None), present=figures(9, 9), present_version=4)
    assert "not clearly better than detector 4" in reason


def test_a_trial_on_different_seizures_is_refused():
    with pytest.raises(ValidationError, match="same seizures"):
        judge(figures(9, 9), figures(None))


def test_each_failure_makes_luck_less_likely_and_a_real_gain_still_passes():
    random = np.random.default_rng(0)

    def equally_good(count):
        delays_s = [random.normal(20, 6) if random.random() < 0.8 else None for _ in range(count)]
        return figures(*delays_s, false_alarms=random.poisson(1))

    def lucky_share(limits):
        pairs = ([equally_good(limits.test_seizures) for _ in range(2)] for _ in range(2000))
        return np.mean([not judge(own, generic, limits) for own, generic in pairs])

    first, *later = (lucky_share(LIMITS.after(failures)) for failures in range(4))
    assert first < 0.25
    assert max(later) < first / 2
    for generic in (figures(10, 10, None, None, None), figures(*[20] * 5)):
        assert judge(figures(*[10] * 5), generic, LIMITS.after(50)) == []
