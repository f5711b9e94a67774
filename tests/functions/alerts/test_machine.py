import pytest

from functions.alerts.events import Acknowledged, Answered, MonitorChecked, Reported, Ticked
from functions.alerts.state_machine import AlertContext, step
from functions.store.notifications import Responder
from tests.support.alarms import alarm_at, revised
from tests.support.care import START_S, Night, person, team_of

ALARM = alarm_at(START_S)
NOTICE = alarm_at(START_S, level=2)


def grown(alarm, by_s):
    return revised(alarm, fired_s=alarm.fired_s + by_s, ends_s=alarm.ends_s + by_s)


def test_an_unanswered_alert_repeats_each_minute_and_moves_up_each_two_skipping_empty_tiers():
    night = Night(team_of(mum=2, aunt=4, desk=7)).report(ALARM).until(240)
    assert night.paged("mum") == [0, 60, 120, 180, 240]
    assert night.paged("aunt") == [120, 180, 240]
    assert night.paged("desk") == [240]


def test_the_last_tier_is_paged_ever_less_often_down_to_every_ten_minutes():
    night = Night(team_of(mum=1)).report(ALARM).until(5000)
    assert night.paged("mum") == [0, 60, 180, 420, 900, 1500]


def test_a_notice_is_sent_once_and_the_escalation_clock_starts_with_level_three():
    night = (
        Night(team_of(mum=1, desk=2)).report(NOTICE).until(600).report(revised(NOTICE, level=3)).until(720)
    )
    assert night.paged("mum") == [0, 600, 660, 720]
    assert night.paged("desk") == [720]


def test_a_rise_in_level_does_not_put_off_an_escalation():
    night = Night(team_of(mum=1, desk=2)).report(ALARM).until(100).report(revised(ALARM, level=4)).until(120)
    assert (night.paged("mum"), night.paged("desk")) == ([0, 60, 100, 120], [120])


def test_all_who_were_alerted_hear_who_took_it_and_the_all_clear_and_nobody_else_does():
    night = Night(team_of(mum=1, aunt=2, desk=3)).report(ALARM).until(130).acknowledge("aunt").until(9000)
    assert night.told("aunt") == [(120, "page"), (130, "taken"), (2220, "all-clear")]
    assert night.told("mum")[-2:] == [(130, "taken"), (2220, "all-clear")]
    assert night.told("desk") == []
    assert [cargo.acknowledgement.level for cargo in night.to("device")] == [3]


def test_the_first_to_answer_has_the_alert():
    night = Night(team_of(mum=1, dad=1)).report(ALARM).acknowledge("mum").acknowledge("dad")
    assert night.alert.taken_by.name == "mum"
    assert night.told("dad") == [(0, "page"), (0, "taken")]


def test_a_higher_level_pages_again_and_a_stale_acknowledgement_does_not_stop_it():
    night = Night(team_of(mum=1)).report(ALARM).acknowledge("mum").until(600).report(revised(ALARM, level=4))
    night.acknowledge("mum", level=3).until(660)
    assert night.paged("mum") == [0, 600, 660]


def test_a_button_press_that_overtakes_its_alarm_pages_nobody_but_the_first_tier_is_told():
    night = Night(team_of(mum=1, desk=2)).happen(Acknowledged(3, Responder(kind="device", id="d", name="x")))
    assert night.alert.listing() is None
    night.report(ALARM).until(2000)
    assert (night.told("mum"), night.told("desk"), night.to("device")) == ([(0, "taken")], [], [])


def test_an_older_copy_changes_nothing():
    night = Night(team_of(mum=1)).report(grown(ALARM, 60))
    before = night.alert.model_copy(deep=True)
    assert night.report(ALARM).alert == before


def test_an_extension_that_comes_within_the_grace_draws_no_all_clear():
    night = Night(team_of(mum=1)).report(ALARM).acknowledge("mum").until(2210).report(grown(ALARM, 600))
    assert night.until(9000).told("mum")[2:] == [(2820, "all-clear")]


@pytest.mark.parametrize(("acknowledged", "kind"), [(False, "page"), (True, "resumed")])
def test_an_extension_after_the_all_clear_takes_it_back(acknowledged, kind):
    night = Night(team_of(mum=1)).report(ALARM)
    if acknowledged:
        night.acknowledge("mum")
    night.until(2400).report(grown(ALARM, 1000))
    assert night.told("mum")[-2:] == [(2220, "all-clear"), (2400, kind)]
    assert night.until(9000).told("mum")[-1] == (3220, "all-clear")


def test_an_all_clear_that_is_still_unsent_is_dropped_when_the_warning_goes_on_under_a_snooze():
    night = Night(team_of(mum=1)).report(ALARM).until(2200)
    night.alert = step(
        night.alert, AlertContext(night.team, 120), MonitorChecked(START_S + 2220), START_S + 2220
    )
    assert [parcel.cargo.saying.kind for parcel in night.alert.outbox] == ["all-clear"]
    night.until(2221).snooze("warnings", 2500).report(grown(ALARM, 1000)).until(2500)
    assert night.told("mum")[-2:] == [(1500, "page"), (2500, "page")]


def test_a_withdrawn_warning_is_cleared_at_once_even_by_a_device_whose_clock_runs_ahead():
    early = alarm_at(START_S + 5000)
    night = (
        Night(team_of(mum=1)).report(early).until(30).report(revised(early, ends_s=START_S + 5100)).until(30)
    )
    assert night.told("mum") == [(0, "page"), (30, "all-clear")]


def test_a_clock_that_is_set_back_during_a_warning_does_not_withdraw_it():
    early = alarm_at(START_S + 5000)
    night = Night(team_of(mum=1)).report(early).until(30).report(grown(early, -4970)).until(60)
    assert night.told("mum") == [(0, "page"), (60, "page")]


def test_a_warning_dated_next_year_is_live_for_its_own_length():
    night = Night(team_of(mum=1)).report(alarm_at(START_S + 3e7)).until(9000)
    assert (night.told("mum")[0], night.told("mum")[-1]) == ((0, "page"), (2220, "all-clear"))


@pytest.mark.parametrize(
    ("outlook", "ending"),
    [
        (MonitorChecked(), "unknown"),
        (MonitorChecked(watching_s=START_S + 2099), "unknown"),
        (MonitorChecked(watching_s=START_S + 2101), "all-clear"),
        (MonitorChecked(watching_s=START_S + 2101, newer_warning=True), "newer-warning"),
    ],
)
def test_an_all_clear_needs_word_from_a_seeing_monitor_after_the_warnings_end(outlook, ending):
    assert Night(team_of(mum=1), outlook=outlook).report(ALARM).until(9000).told("mum")[-1] == (2220, ending)


def test_no_alert_closes_without_a_look_at_the_monitor():
    night = Night(team_of(mum=1)).report(ALARM)
    later = step(night.alert, AlertContext(night.team, 120), Ticked(), START_S + 9000)
    assert (later.state, later.wake_s) == ("notified", START_S + 9000)


def test_a_late_alarm_pages_nobody_and_is_reported_once():
    night = Night(team_of(mum=1)).until(5000).report(ALARM).until(5100).report(grown(ALARM, 60)).until(9000)
    assert night.told("mum") == []
    assert [cargo.late.started_s for cargo in night.to("bulletins")] == [START_S]


def test_a_backlog_whose_newest_copy_is_live_is_not_called_past():
    night = Night(team_of(mum=1)).until(2500).report(ALARM).until(2502).report(grown(ALARM, 900)).until(9000)
    assert (night.paged("mum")[0], night.to("bulletins")) == (2502, [])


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
    assert Night(team_of(mum=1)).snooze(kind, 500).report(alarm).until(510).paged("mum")[0] == first_s


def test_a_warning_that_ends_within_a_snooze_is_never_sent():
    night = Night(team_of(mum=1)).snooze("warnings", 4000).report(ALARM).until(9000)
    assert (night.sent, night.alert.state) == ([], "closed")


def test_a_warning_that_a_flood_held_until_its_end_is_reported_as_past():
    night = Night(team_of(mum=1), admit_s=START_S + 4000).report(ALARM).until(9000)
    assert (night.told("mum"), len(night.to("bulletins"))) == ([], 1)


@pytest.mark.parametrize("alarm", [NOTICE, ALARM])
def test_a_tier_that_cannot_be_reached_is_not_waited_for(alarm):
    night = Night(team_of(mum=1, aunt=2, desk=3), unreachable=("mum",)).report(alarm)
    assert (night.paged("aunt"), night.paged("desk"), night.to("operator")) == ([0], [], [])


@pytest.mark.parametrize("team", [team_of(), team_of(mum=1, desk=2)])
def test_the_operator_hears_once_when_nobody_can_be_reached(team):
    night = Night(team, unreachable=("mum", "desk")).report(ALARM).until(9000)
    assert [at_s for at_s, cargo in night.sent if cargo.to == "operator"] == [0]


def test_a_contact_who_is_added_during_an_unheard_alert_is_paged():
    night = Night(team_of()).report(ALARM).until(10)
    night.team = team_of(mum=1)
    assert night.until(60).paged("mum") == [60]


def test_an_outcome_acknowledges_and_goes_to_the_diary_once_unless_it_is_corrected():
    night = Night(team_of(mum=1)).report(ALARM)
    for outcome in ("false-alarm", "false-alarm", "seizure"):
        night.happen(Answered(outcome, 3, person("mum")))
    assert [cargo.outcome for cargo in night.to("diary")] == ["false-alarm", "seizure"]
    assert night.until(2000).paged("mum") == [0]


def test_a_test_goes_once_to_every_tier_through_a_snooze_and_never_to_the_diary():
    night = Night(team_of(mum=1, desk=2)).snooze("warnings", 4000).report(alarm_at(START_S, test=True))
    night.until(9000).happen(Answered("seizure", 3, person("mum")))
    assert (night.told("mum"), night.told("desk"), night.to("diary")) == ([(0, "page")], [(0, "page")], [])


def test_a_test_for_one_contact_troubles_no_other():
    night = Night(team_of(mum=1, desk=2)).happen(
        Reported(alarm_at(START_S, test=True), None, START_S, "desk")
    )
    assert night.acknowledge("desk").until(9000).told("mum") == []
    assert night.told("desk") == [(0, "page"), (0, "taken")]
