import numpy as np
import pytest

from infra.demo.scenarios import (
    DETECTION_REPLAY_S,
    after_seizure,
    before_seizure,
    during_first_seizure,
    new_patient,
)

NOW_S, HOUR_S = 1_800_000_000, 3600


def end_of(placed):
    return placed.start_s + placed.recording.duration_s


@pytest.mark.parametrize("seed", range(10))
def test_the_seizure_lies_ahead_and_the_hours_before_it_are_kept_from_training(seed):
    scenario = before_seizure(seed, NOW_S)

    assert scenario.next_onset_s == NOW_S + 25 * 60
    assert len(scenario.past.seizures) == 7
    assert (
        scenario.past.seizures[-1].onset_s
        < end_of(scenario.past.recordings[-1])
        <= scenario.replay[0].start_s
    )
    # EEG counts as interictal from 4 hours before a seizure backwards.
    interictal_s = [
        min(end_of(each), scenario.next_onset_s - 4 * HOUR_S) - each.start_s for each in scenario.replay
    ]
    assert sum(span_s for span_s in interictal_s if span_s > 0) >= HOUR_S


@pytest.mark.parametrize("make", [before_seizure, after_seizure, new_patient])
@pytest.mark.parametrize("seed", range(5))
def test_the_past_is_over_and_the_headset_is_on_for_the_next_half_hour(make, seed):
    scenario = make(seed, NOW_S)

    assert all(end_of(each) < NOW_S for each in scenario.past.recordings)
    assert any(each.start_s < NOW_S and end_of(each) > NOW_S + 1800 for each in scenario.replay)


@pytest.mark.parametrize("seed", range(10))
def test_the_first_seizure_is_under_way_and_has_background_before_it(seed):
    scenario = during_first_seizure(seed, NOW_S)
    [seizure] = scenario.replay[0].recording.seizures

    assert scenario.past.seizures == ()
    assert scenario.replay[0].start_s < NOW_S - DETECTION_REPLAY_S < scenario.next_onset_s < NOW_S
    assert scenario.next_onset_s + seizure.duration_s > NOW_S


def test_a_seed_gives_the_same_signal_at_any_time_of_day():
    noon, night = (before_seizure(0, now_s).replay[0] for now_s in (NOW_S, NOW_S + 45_678))

    assert night.start_s - noon.start_s == 45_678
    assert np.array_equal(*(next(iter(each.recording.chunks(60))).samples_uv for each in (noon, night)))
