import pytest

from functions.alerts.events import Acknowledged, Answered, MonitorChecked, Ticked, WarningReported
from functions.alerts.state_machine import AlertContext, step
from functions.store.notifications import Responder
from tests.support.alarms import alarm_at, revised
from tests.support.care import START_S, AlertSimulation, person, team_of

ALARM = alarm_at(START_S)
NOTICE = alarm_at(START_S, level=2)


def extended(alarm, by_s):
    return revised(alarm, fired_s=alarm.fired_s + by_s, ends_s=alarm.ends_s + by_s)


def test_an_unanswered_alert_repeats_each_minute_and_moves_up_each_two_skipping_empty_tiers():
    sim = AlertSimulation(team_of(mum=2, aunt=4, desk=7)).report(ALARM).until(240)
    assert sim.paged("mum") == [0, 60, 120, 180, 240]
    assert sim.paged("aunt") == [120, 180, 240]
    assert sim.paged("desk") == [240]


def test_the_last_tier_is_paged_ever_less_often_down_to_every_ten_minutes():
    sim = AlertSimulation(team_of(mum=1)).report(ALARM).until(5000)
    assert sim.paged("mum") == [0, 60, 180, 420, 900, 1500]


def test_a_notice_is_sent_once_and_the_escalation_clock_starts_with_level_three():
    sim = (
        AlertSimulation(team_of(mum=1, desk=2))
        .report(NOTICE)
        .until(600)
        .report(revised(NOTICE, level=3))
        .until(720)
    )
    assert sim.paged("mum") == [0, 600, 660, 720]
    assert sim.paged("desk") == [720]


def test_a_rise_in_level_does_not_put_off_an_escalation():
    sim = (
        AlertSimulation(team_of(mum=1, desk=2))
        .report(ALARM)
        .until(100)
        .report(revised(ALARM, level=4))
        .until(120)
    )
    assert (sim.paged("mum"), sim.paged("desk")) == ([0, 60, 100, 120], [120])


def test_only_those_who_were_alerted_are_told_who_took_it_and_get_the_all_clear():
    sim = (
        AlertSimulation(team_of(mum=1, aunt=2, desk=3))
        .report(ALARM)
        .until(130)
        .acknowledge("aunt")
        .until(9000)
    )
    assert sim.notified("aunt") == [(120, "page"), (130, "taken"), (2220, "all-clear")]
    assert sim.notified("mum")[-2:] == [(130, "taken"), (2220, "all-clear")]
    assert sim.notified("desk") == []
    assert [payload.acknowledgement.level for payload in sim.payloads_to("device")] == [3]


def test_the_first_to_answer_has_the_alert():
    sim = AlertSimulation(team_of(mum=1, dad=1)).report(ALARM).acknowledge("mum").acknowledge("dad")
    assert sim.alert.taken_by.name == "mum"
    assert sim.notified("dad") == [(0, "page"), (0, "taken")]


def test_a_higher_level_pages_again_and_a_stale_acknowledgement_does_not_stop_it():
    sim = (
        AlertSimulation(team_of(mum=1))
        .report(ALARM)
        .acknowledge("mum")
        .until(600)
        .report(revised(ALARM, level=4))
    )
    sim.acknowledge("mum", level=3).until(660)
    assert sim.paged("mum") == [0, 600, 660]


def test_a_button_press_that_arrives_before_its_alarm_pages_nobody_but_the_first_tier_is_told():
    sim = AlertSimulation(team_of(mum=1, desk=2)).apply(
        Acknowledged(3, Responder(kind="device", id="d", name="x"))
    )
    assert sim.alert.listing() is None
    sim.report(ALARM).until(2000)
    assert (sim.notified("mum"), sim.notified("desk"), sim.payloads_to("device")) == ([(0, "taken")], [], [])


def test_an_older_copy_changes_nothing():
    sim = AlertSimulation(team_of(mum=1)).report(extended(ALARM, 60))
    before = sim.alert.model_copy(deep=True)
    assert sim.report(ALARM).alert == before


def test_an_extension_that_comes_within_the_grace_causes_no_all_clear():
    sim = (
        AlertSimulation(team_of(mum=1))
        .report(ALARM)
        .acknowledge("mum")
        .until(2210)
        .report(extended(ALARM, 600))
    )
    assert sim.until(9000).notified("mum")[2:] == [(2820, "all-clear")]


@pytest.mark.parametrize(("acknowledged", "kind"), [(False, "page"), (True, "resumed")])
def test_an_extension_after_the_all_clear_takes_it_back(acknowledged, kind):
    sim = AlertSimulation(team_of(mum=1)).report(ALARM)
    if acknowledged:
        sim.acknowledge("mum")
    sim.until(2400).report(extended(ALARM, 1000))
    assert sim.notified("mum")[-2:] == [(2220, "all-clear"), (2400, kind)]
    assert sim.until(9000).notified("mum")[-1] == (3220, "all-clear")


def test_an_all_clear_that_is_still_unsent_is_dropped_when_the_warning_goes_on_under_a_snooze():
    sim = AlertSimulation(team_of(mum=1)).report(ALARM).until(2200)
    sim.alert = step(sim.alert, AlertContext(sim.team, 120), MonitorChecked(START_S + 2220), START_S + 2220)
    assert [entry.cargo.saying.kind for entry in sim.alert.outbox] == ["all-clear"]
    sim.until(2221).snooze("warnings", 2500).report(extended(ALARM, 1000)).until(2500)
    assert sim.notified("mum")[-2:] == [(1500, "page"), (2500, "page")]


def test_a_withdrawn_warning_is_cleared_at_once_even_by_a_device_whose_clock_runs_ahead():
    early = alarm_at(START_S + 5000)
    sim = (
        AlertSimulation(team_of(mum=1))
        .report(early)
        .until(30)
        .report(revised(early, ends_s=START_S + 5100))
        .until(30)
    )
    assert sim.notified("mum") == [(0, "page"), (30, "all-clear")]


def test_a_clock_that_is_set_back_during_a_warning_does_not_withdraw_it():
    early = alarm_at(START_S + 5000)
    sim = AlertSimulation(team_of(mum=1)).report(early).until(30).report(extended(early, -4970)).until(60)
    assert sim.notified("mum") == [(0, "page"), (60, "page")]


def test_a_warning_dated_next_year_is_live_for_its_own_length():
    sim = AlertSimulation(team_of(mum=1)).report(alarm_at(START_S + 3e7)).until(9000)
    assert (sim.notified("mum")[0], sim.notified("mum")[-1]) == ((0, "page"), (2220, "all-clear"))


@pytest.mark.parametrize(
    ("monitor_check", "ending"),
    [
        (MonitorChecked(), "unknown"),
        (MonitorChecked(watching_s=START_S + 2099), "unknown"),
        (MonitorChecked(watching_s=START_S + 2101), "all-clear"),
        (MonitorChecked(watching_s=START_S + 2101, newer_warning=True), "newer-warning"),
    ],
)
def test_an_all_clear_needs_a_healthy_heartbeat_from_after_the_warnings_end(monitor_check, ending):
    assert AlertSimulation(team_of(mum=1), monitor_check=monitor_check).report(ALARM).until(9000).notified(
        "mum"
    )[-1] == (2220, ending)


def test_no_alert_closes_until_the_monitor_has_been_checked():
    sim = AlertSimulation(team_of(mum=1)).report(ALARM)
    later = step(sim.alert, AlertContext(sim.team, 120), Ticked(), START_S + 9000)
    assert (later.state, later.wake_s) == ("notified", START_S + 9000)


def test_a_late_alarm_pages_nobody_and_is_reported_once():
    sim = (
        AlertSimulation(team_of(mum=1))
        .until(5000)
        .report(ALARM)
        .until(5100)
        .report(extended(ALARM, 60))
        .until(9000)
    )
    assert sim.notified("mum") == []
    assert [payload.late.started_s for payload in sim.payloads_to("bulletins")] == [START_S]


def test_a_backlog_whose_newest_copy_is_live_is_not_called_past():
    sim = (
        AlertSimulation(team_of(mum=1))
        .until(2500)
        .report(ALARM)
        .until(2502)
        .report(extended(ALARM, 900))
        .until(9000)
    )
    assert (sim.paged("mum")[0], sim.payloads_to("bulletins")) == (2502, [])


@pytest.mark.parametrize(
    ("kind", "alarm", "first_s"),
    [
        ("notices", NOTICE, 500),
        ("notices", ALARM, 0),
        ("warnings", NOTICE, 500),
        ("warnings", ALARM, 500),
        ("faults", ALARM, 0),
    ],
)
def test_a_snooze_holds_its_own_kind_until_it_expires(kind, alarm, first_s):
    assert (
        AlertSimulation(team_of(mum=1)).snooze(kind, 500).report(alarm).until(510).paged("mum")[0] == first_s
    )


def test_a_warning_that_ends_within_a_snooze_is_never_sent():
    sim = AlertSimulation(team_of(mum=1)).snooze("warnings", 4000).report(ALARM).until(9000)
    assert (sim.sent, sim.alert.state) == ([], "closed")


def test_a_warning_that_a_flood_held_until_its_end_is_reported_as_past():
    sim = AlertSimulation(team_of(mum=1), admit_s=START_S + 4000).report(ALARM).until(9000)
    assert (sim.notified("mum"), len(sim.payloads_to("bulletins"))) == ([], 1)


@pytest.mark.parametrize("alarm", [NOTICE, ALARM])
def test_a_tier_that_cannot_be_reached_is_not_waited_for(alarm):
    sim = AlertSimulation(team_of(mum=1, aunt=2, desk=3), unreachable=("mum",)).report(alarm)
    assert (sim.paged("aunt"), sim.paged("desk"), sim.payloads_to("operator")) == ([0], [], [])


@pytest.mark.parametrize("team", [team_of(), team_of(mum=1, desk=2)])
def test_the_operator_is_notified_once_when_nobody_can_be_reached(team):
    sim = AlertSimulation(team, unreachable=("mum", "desk")).report(ALARM).until(9000)
    assert [at_s for at_s, payload in sim.sent if payload.to == "operator"] == [0]


def test_a_contact_who_is_added_during_an_alert_with_no_contacts_is_paged():
    sim = AlertSimulation(team_of()).report(ALARM).until(10)
    sim.team = team_of(mum=1)
    assert sim.until(60).paged("mum") == [60]


def test_an_outcome_acknowledges_and_goes_to_the_diary_once_unless_it_is_corrected():
    sim = AlertSimulation(team_of(mum=1)).report(ALARM)
    for outcome in ("false-alarm", "false-alarm", "seizure"):
        sim.apply(Answered(outcome, 3, person("mum")))
    assert [payload.outcome for payload in sim.payloads_to("diary")] == ["false-alarm", "seizure"]
    assert sim.until(2000).paged("mum") == [0]


def test_a_test_alert_goes_once_to_every_tier_through_a_snooze_and_never_to_the_diary():
    sim = (
        AlertSimulation(team_of(mum=1, desk=2)).snooze("warnings", 4000).report(alarm_at(START_S, test=True))
    )
    sim.until(9000).apply(Answered("seizure", 3, person("mum")))
    assert (sim.notified("mum"), sim.notified("desk"), sim.payloads_to("diary")) == (
        [(0, "page")],
        [(0, "page")],
        [],
    )


def test_a_test_alert_for_one_contact_goes_to_no_other():
    sim = AlertSimulation(team_of(mum=1, desk=2)).apply(
        WarningReported(alarm_at(START_S, test=True), None, START_S, "desk")
    )
    assert sim.acknowledge("desk").until(9000).notified("mum") == []
    assert sim.notified("desk") == [(0, "page"), (0, "taken")]
