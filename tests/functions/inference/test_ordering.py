from hypothesis import given
from hypothesis import strategies as st

from functions.inference.ordering import (
    MAX_WAITING_WINDOWS,
    WAIT_S,
    add_batch,
    apply_ready_batches,
    wait_deadline_s,
)
from functions.store.live import BatchRisks, LiveState
from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon, Warner
from preictal.wire.messages import Alarm

NOW_S = 1_700_000_000
RULE, HORIZON = Vote(k=3, n=4), Horizon(lead_s=30, occurrence_s=90)


def batch(sequence, risks, first=None, stream="a", version=1, since_s=NOW_S):
    first = sequence * len(risks) if first is None else first
    end_s = [since_s + 30 * (first + index) for index in range(len(risks))]
    return BatchRisks(
        stream=stream,
        sequence=sequence,
        version=version,
        rule=RULE,
        horizon=HORIZON,
        step_s=30,
        end_s=end_s,
        risks=risks,
        arrived_s=NOW_S,
    )


def deliver(live, *batches, at_s=NOW_S):
    for each in batches:
        add_batch(live, each)
        apply_ready_batches(live, at_s)
    return [alarm.started_s - NOW_S for alarm in live.unsent if alarm.revision == 0]


@given(
    st.data(), st.lists(st.lists(st.sampled_from([0.1, 0.9, 0.9, None]), min_size=2, max_size=2), min_size=1)
)
def test_any_order_and_any_repeats_give_the_alarms_of_the_batches_in_order(data, risks):
    restart = data.draw(st.integers(1, len(risks)))
    batches = [
        batch(number, each) if number < restart else batch(number - restart, each, 2 * number, "b")
        for number, each in enumerate(risks)
    ]
    warner = Warner(RULE, HORIZON, 30)
    steps = [
        (t, float("nan") if r is None else r)
        for one in batches
        for t, r in zip(one.end_s, one.risks, strict=True)
    ]
    expected = [Alarm.of(warning, HORIZON, 1) for step in steps if (warning := warner.step(*step))]

    live = LiveState(patient="p")
    deliver(live, batches[0], *data.draw(st.permutations(batches + batches)))
    assert (live.unsent, live.waiting) == (expected, [])


def test_a_missing_batch_holds_the_next_back_only_for_a_while_and_is_then_a_gap():
    live = LiveState(patient="p")
    assert deliver(live, batch(0, [0.1] * 3), batch(2, [0.9] * 3)) == []
    assert wait_deadline_s(live) == NOW_S + WAIT_S

    apply_ready_batches(live, NOW_S + WAIT_S)
    assert deliver(live) == [240]
    assert deliver(live, batch(1, [0.9] * 3)) == [240]
    assert wait_deadline_s(live) is None


def test_a_flood_of_batches_out_of_order_cannot_grow_the_stored_state():
    live = LiveState(patient="p")
    deliver(live, *(batch(2 * number + 1, [0.1] * 500) for number in range(12)))
    assert sum(len(each.end_s) for each in live.waiting) <= MAX_WAITING_WINDOWS


def test_a_new_model_keeps_the_open_warning_and_none_of_the_old_models_votes():
    live = LiveState(patient="p")
    deliver(live, batch(0, [0.9] * 3), batch(0, [0.9] * 2, first=3, stream="b", version=2))
    assert [(alarm.revision, alarm.model_version) for alarm in live.unsent] == [(0, 1)]
    assert deliver(live, batch(1, [0.9], first=5, stream="b", version=2)) == [60]
    assert (live.unsent[-1].revision, live.unsent[-1].model_version) == (1, 2)


def test_windows_dated_in_the_future_do_not_block_a_device_whose_clock_was_corrected():
    live = LiveState(patient="p")
    deliver(live, batch(0, [0.1] * 3, since_s=NOW_S + 10**7))
    assert deliver(live, batch(0, [0.9] * 3, stream="b")) == [60]
