from functions.alerts.bulletins import step
from functions.alerts.events import DeliveryAttempted
from functions.alerts.state_machine import AlertContext
from functions.store.bulletins import Bulletins
from functions.store.care_team import Snooze
from functions.store.notifications import Bulletin, LateNotification
from tests.support.care import START_S, team_of


def bulletin(kind, at_s, episode=1, cause="signal-lost"):
    return Bulletin(key=f"{cause}-{episode}", kind=kind, at_s=START_S + at_s, cause=cause)


def run(events, team=None):
    """Apply the events, with every timer on time, and return (seconds, payload) for all that is sent."""
    bulletins, context, sent = Bulletins(patient="p"), AlertContext(team or team_of(mum=1), 120), []
    events = [(START_S + at_s, event) for at_s, event in events]
    while events or bulletins.wake_s:
        timer_first = bulletins.wake_s and (not events or bulletins.wake_s < events[0][0])
        now_s, event = (bulletins.wake_s, None) if timer_first else events.pop(0)
        bulletins = step(bulletins, context, event, now_s)
        sent += [(now_s - START_S, entry.cargo) for entry in bulletins.outbox]
        bulletins.outbox = []
    return sent


def faults(sent):
    return [(at_s, "recovered" if payload.saying.recovered else "fault") for at_s, payload in sent]


def test_a_fault_and_its_recovery_are_each_sent_once_however_often_they_come():
    fault, recovery = bulletin("fault", 0), bulletin("recovery", 50)
    sent = run([(0, fault), (1, fault), (50, recovery), (51, fault), (52, recovery)])
    assert faults(sent) == [(0, "fault"), (50, "recovered")]


def test_a_fault_that_arrives_after_its_recovery_is_ignored():
    assert run([(60, bulletin("recovery", 50)), (61, bulletin("fault", 0))]) == []


def test_an_old_recovery_does_not_end_a_newer_fault():
    sent = run([(0, bulletin("fault", 0)), (90, bulletin("fault", 90, 2)), (95, bulletin("recovery", 50))])
    assert faults(sent) == [(0, "fault")]


def test_a_flapping_fault_is_bounded_and_never_shown_as_recovered_while_it_holds():
    events = [
        (20 * n + s, bulletin(kind, 20 * n + s, n))
        for n in range(80)
        for kind, s in (("fault", 0), ("recovery", 10))
    ]
    assert faults(run(events))[5:] == [(50, "recovered"), (60, "fault"), (1810, "recovered")]


def test_a_recovery_says_when_another_fault_still_stops_warnings():
    offline = bulletin("fault", 1, cause="device-offline")
    sent = run([(0, bulletin("fault", 0)), (1, offline), (2, bulletin("recovery", 2))])
    assert sent[-1][1].saying.still_blind


def test_when_a_snooze_ends_only_the_faults_that_are_still_active_are_sent():
    team = team_of(mum=1)
    team.snoozes = [Snooze(kind="faults", until_s=START_S + 900, by="x")]
    events = [
        (0, bulletin("fault", 0)),
        (1, bulletin("fault", 1, cause="disk-full")),
        (9, bulletin("recovery", 9)),
    ]
    assert [(at_s, payload.saying.cause) for at_s, payload in run(events, team)] == [(900, "disk-full")]


def test_twenty_late_warnings_make_one_report():
    late = [LateNotification(alert=f"a{n}", started_s=100 * n, ends_s=100 * n + 50) for n in range(20)]
    [(_, payload)] = run([(n / 10, each) for n, each in enumerate(late + late)])
    assert (payload.saying.count, payload.saying.started_s, payload.saying.ends_s) == (20, 0, 1950)


def test_late_warnings_that_trickle_in_are_all_counted_in_a_few_reports():
    sent = run([(60 * n, LateNotification(alert=f"a{n}", started_s=n, ends_s=n)) for n in range(20)])
    assert [payload.saying.count for _, payload in sent] == [1, 1, 18]


def test_a_contact_who_wants_no_bulletins_gets_none():
    team = team_of(mum=1, aunt=2, desk=3)
    team.contacts[2].bulletins = False
    assert [payload.contact for _, payload in run([(0, bulletin("fault", 0))], team)] == ["mum", "aunt"]


def test_the_operator_is_notified_of_a_fault_that_reaches_nobody():
    assert [payload.to for _, payload in run([(0, bulletin("fault", 0))], team_of())] == ["operator"]
    sent = run([(0, bulletin("fault", 0)), (1, DeliveryAttempted("mum", True, False))])
    assert [payload.to for _, payload in sent] == ["contact", "operator"]
