import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from preictal.detection.events import DetectionRule, EventTracker, TrackerState

RULE = DetectionRule(
    threshold=1,
    min_threshold=0,
    max_threshold=2,
    review_threshold=1,
    hold_threshold=-1,
    evidence=20,
    max_score=5,
    min_s=8,
    max_s=60,
)
QUIET = -4


def play(*periods, tracker=None, start_s=0, threshold=1):
    """Return the event updates for periods of (seconds, score). A score of None means no usable window."""
    tracker, updates = tracker or EventTracker(RULE), []
    scores = [score for seconds, score in periods for _ in range(seconds)]
    for time_s, score in enumerate(scores, start_s):
        updates += tracker.wait(time_s) if score is None else tracker.step(time_s, score, threshold)
    return updates


def test_quiet_signal_gives_no_event():
    assert play((600, QUIET)) == []


def test_a_brief_event_is_reported_once_when_it_has_ended_and_is_not_sustained():
    (event,) = play((100, QUIET), (5, 4), (60, QUIET))
    assert (event.sustained, event.ending) == (False, "ended")
    assert event.onset_s == pytest.approx(100, abs=3)


@pytest.mark.parametrize(("score", "seconds"), [(50, 8), (3, 10), (2, 20), (1.5, 40)])
def test_a_clearer_seizure_alarms_sooner(score, seconds):
    assert play((100, score))[0].detected_s == seconds - 1


def test_one_huge_score_cannot_alarm():
    assert not any(event.sustained for event in play((100, 0.5), (1, 1000), (100, 0.5), (60, QUIET)))


def test_a_long_seizure_is_one_event_that_is_announced_at_five_minutes_and_at_its_end():
    updates = play((100, QUIET), (200, 4), (20, QUIET), (200, 4), (60, QUIET))
    assert len({event.onset_s for event in updates}) == 1
    assert [event.revision for event in updates] == list(range(len(updates)))
    assert next(event for event in updates if event.prolonged).duration_s == 300
    assert [event.ending for event in updates] == [None] * (len(updates) - 1) + ["ended"]
    assert updates[-1].duration_s == pytest.approx(420, abs=5)


def test_a_second_seizure_is_a_second_event():
    updates = play((40, 4), (40, QUIET), (40, 4), (40, QUIET))
    assert [event.sustained for event in updates if event.ending] == [True, True]


def test_lost_signal_is_not_called_the_end_of_a_seizure():
    assert play((40, 4), (40, None))[-1].ending == "signal-lost"


def test_a_seizure_that_keeps_making_the_signal_unusable_still_alarms():
    assert play(*[(3, 4), (6, None)] * 4)[0].sustained


def test_scores_either_side_of_a_long_gap_do_not_add_up():
    assert not any(event.sustained for event in play((5, 4), (100, None), (5, 4), (60, QUIET)))


def test_a_restart_continues_the_same_event_and_ignores_repeated_windows():
    first = EventTracker(RULE)
    before = play((50, 4), tracker=first)
    second = EventTracker(RULE, TrackerState.model_validate_json(first.state.model_dump_json()))
    after = play((100, 4), (40, QUIET), tracker=second, start_s=20)
    assert {event.onset_s for event in after} == {before[0].onset_s}
    assert after[0].revision == before[-1].revision + 1


@given(st.lists(st.tuples(st.integers(1, 30), st.floats(1, 6)), min_size=1, max_size=4))
def test_an_events_score_is_the_highest_threshold_at_which_it_alarms(periods):
    night = ((20, QUIET), (4, 5), *periods, (60, QUIET))
    (event,) = play(*night, threshold=99)
    assert play(*night, threshold=event.score - 0.01)[-1].sustained
    assert not play(*night, threshold=event.score + 0.01)[-1].sustained


def test_a_rule_whose_threshold_lies_outside_its_bounds_is_refused():
    with pytest.raises(ValidationError, match="within its bounds"):
        DetectionRule(**RULE.model_dump() | {"threshold": 3})
