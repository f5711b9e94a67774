from hypothesis import given
from hypothesis import strategies as st

from functions.inference.ordering import MAX_WAITING_WINDOWS, WAIT_S, admit, advance, gives_up_s
from functions.store.live import BatchRisks, LiveState
from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon, Warner
from preictal.wire.messages import Alarm

NOW_S = 1_700_000_000
RULE, HORIZON = Vote(k=3, n=4), Horizon(lead_s=30, occurrence_s=90)


def run(sequence, risks, first=None, stream="a", version=1, since_s=NOW_S):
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


def deliver(live, *runs, at_s=NOW_S):
    for each in runs:
        admit(live, each)
        advance(live, at_s)
    return [alarm.started_s - NOW_S for alarm in live.unsent if alarm.revision == 0]


@given(
    st.data(), st.lists(st.lists(st.sampled_from([0.1, 0.9, 0.9, None]), min_size=2, max_size=2), min_size=1)
)
def test_any_order_and_any_repeats_give_the_alarms_of_the_batches_in_order(data, risks):
    restart = data.draw(st.integers(1, len(risks)))
    runs = [
        run(number, each) if number < restart else run(number - restart, each, 2 * number, "b")
        for number, each in enumerate(risks)
    ]
    warner = Warner(RULE, HORIZON, 30)
    steps = [
        (t, float("nan") if r is None else r)
        for one in runs
        for t, r in zip(one.end_s, one.risks, strict=True)
    ]
    expected = [Alarm.of(news, HORIZON, 1) for step in steps if (news := warner.step(*step))]

    live = LiveState(patient="p")
    deliver(live, runs[0], *data.draw(st.permutations(runs + runs)))
    assert (live.unsent, live.waiting) == (expected, [])


def test_a_missing_batch_holds_the_next_back_only_for_a_while_and_is_then_a_gap():
    live = LiveState(patient="p")
    assert deliver(live, run(0, [0.1] * 3), run(2, [0.9] * 3)) == []
    assert gives_up_s(live) == NOW_S + WAIT_S

    advance(live, NOW_S + WAIT_S)
    assert deliver(live) == [240]
    assert deliver(live, run(1, [0.9] * 3)) == [240]
    assert gives_up_s(live) is None


def test_a_flood_of_batches_out_of_turn_cannot_grow_the_stored_state():
    live = LiveState(patient="p")
    deliver(live, *(run(2 * number + 1, [0.1] * 500) for number in range(12)))
    assert sum(len(each.end_s) for each in live.waiting) <= MAX_WAITING_WINDOWS


def test_a_new_model_keeps_the_open_warning_and_none_of_the_old_models_votes():
    live = LiveState(patient="p")
    deliver(live, run(0, [0.9] * 3), run(0, [0.9] * 2, first=3, stream="b", version=2))
    assert [(alarm.revision, alarm.model_version) for alarm in live.unsent] == [(0, 1)]
    assert deliver(live, run(1, [0.9], first=5, stream="b", version=2)) == [60]
    assert (live.unsent[-1].revision, live.unsent[-1].model_version) == (1, 2)


def test_windows_dated_in_the_future_do_not_silence_a_device_whose_clock_was_mended():
    live = LiveState(patient="p")
    deliver(live, run(0, [0.1] * 3, since_s=NOW_S + 10**7))
    assert deliver(live, run(0, [0.9] * 3, stream="b")) == [60]
