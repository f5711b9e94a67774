import itertools

from functions.store.alerts import Alert
from functions.store.notifications import ToOperator

OLD, NEW = ToOperator(problem="flood"), ToOperator(problem="alert-unheard")


def leased():
    sender = Alert(patient="p", id="a")
    sender.post("mum", OLD, 0)
    [parcel] = sender.claim(0)
    return sender, parcel


def test_a_parcel_whose_claimant_died_is_ready_again_after_its_lease():
    sender, parcel = leased()
    assert sender.claim(9) == []
    assert [again.id for again in sender.claim(10)] == [parcel.id]


def test_newer_news_waits_for_the_parcel_in_flight_which_is_then_not_retried():
    sender, parcel = leased()
    sender.post("mum", NEW, 1)
    assert sender.claim(1) == []
    sender.settle(parcel.id, False, 2)
    assert [each.cargo for each in sender.claim(2)] == [NEW]
    assert len(sender.outbox) == 1


def test_a_parcel_that_keeps_failing_is_tried_ever_less_often_for_about_a_day():
    sender, parcel = leased()
    tried_s = [0]
    sender.settle(parcel.id, False, 0)
    while (now_s := sender.next_s) is not None:
        sender.claim(now_s)
        sender.settle(parcel.id, False, now_s)
        tried_s.append(now_s)
    assert tried_s[:4] == [0, 1, 3, 7]
    assert max(b - a for a, b in itertools.pairwise(tried_s) if a < 3000) == 30
    assert 23 < tried_s[-1] / 3600 < 25
