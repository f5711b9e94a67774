import itertools

from functions.store.alerts import Alert
from functions.store.notifications import ToOperator

OLD, NEW = ToOperator(problem="flood"), ToOperator(problem="alert-unheard")


def item_with_leased_entry():
    item = Alert(patient="p", id="a")
    item.add_to_outbox("mum", OLD, 0)
    [entry] = item.claim(0)
    return item, entry


def test_an_entry_whose_sender_died_is_ready_again_after_its_lease():
    item, entry = item_with_leased_entry()
    assert item.claim(9) == []
    assert [again.id for again in item.claim(10)] == [entry.id]


def test_a_newer_entry_waits_for_the_one_in_flight_which_is_then_not_retried():
    item, entry = item_with_leased_entry()
    item.add_to_outbox("mum", NEW, 1)
    assert item.claim(1) == []
    item.record_attempt(entry.id, False, 2)
    assert [each.cargo for each in item.claim(2)] == [NEW]
    assert len(item.outbox) == 1


def test_an_entry_that_keeps_failing_is_tried_ever_less_often_for_about_a_day():
    item, entry = item_with_leased_entry()
    tried_s = [0]
    item.record_attempt(entry.id, False, 0)
    while (now_s := item.next_s) is not None:
        item.claim(now_s)
        item.record_attempt(entry.id, False, now_s)
        tried_s.append(now_s)
    assert tried_s[:4] == [0, 1, 3, 7]
    assert max(b - a for a, b in itertools.pairwise(tried_s) if a < 3000) == 30
    assert 23 < tried_s[-1] / 3600 < 25
