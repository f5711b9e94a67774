"""The state machine under events that are duplicated, reordered and delayed, with sends that fail or vanish.

What should hold is worked out here from the events alone, not from the alert's own fields.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from functions.alerts.events import Acknowledged, DeliveryAttempted, MonitorChecked, Ticked, WarningReported
from functions.alerts.state_machine import AlertContext, step
from functions.store.alerts import Alert
from functions.store.care_team import Snooze
from functions.store.notifications import ToContact
from tests.support.alarms import alarm_at, revised
from tests.support.care import START_S, person, team_of

SPAN_S = 600
ESCALATE_S = 120
MAX_PAUSE_S = 600


@st.composite
def histories(draw):
    """Draw one warning's events and when each arrives: perhaps late, and perhaps twice."""
    alarm = alarm_at(START_S, level=draw(st.integers(2, 3)), span_s=SPAN_S)
    timeline, at_s = [(START_S, alarm)], START_S
    for _ in range(draw(st.integers(2, 8))):
        at_s = min(at_s + draw(st.sampled_from([1, 60, 290, 590])), alarm.ends_s - 1)
        match draw(st.sampled_from(["grow", "rise", "answer"] * 3 + ["withdraw"])):
            case "answer":
                timeline.append((at_s, Acknowledged(alarm.level, person("anyone"))))
                continue
            case "withdraw":
                timeline.append((at_s, revised(alarm, ends_s=at_s)))
                break
            case change:
                level = min(6, alarm.level + (change == "rise"))
                alarm = revised(alarm, fired_s=at_s, ends_s=at_s + SPAN_S, level=level)
        timeline.append((at_s, alarm))
    timeline += [(START_S + s, Ticked()) for s in draw(st.lists(st.integers(0, 2000), max_size=3))]
    arrivals = []
    for at_s, item in timeline:
        for delay_s in draw(st.lists(st.sampled_from([0, 1, 150, 400, 900]), min_size=1, max_size=2)):
            arrivals.append((at_s := at_s + delay_s, item))
    return sorted(arrivals, key=lambda arrival: arrival[0])


class CheckedAlert:
    """Runs an alert, and checks the safety properties after every event."""

    def __init__(self, tiers, snooze_s, send_results, timer_lag_s):
        self.team = team_of(**{f"c{number}": tier for number, tier in enumerate(tiers)})
        self.team.snoozes = [Snooze(kind="warnings", until_s=START_S + snooze_s, by="x")]
        self.send_results, self.timer_lag_s = iter(send_results), timer_lag_s
        self.alert, self.now_s = Alert(patient="p", id="a"), START_S
        self.newest, self.acknowledged, self.last_received = None, 0, {}

    @property
    def live(self):
        return self.newest is not None and self.now_s < self.newest.ends_s

    def arrive(self, at_s, item):
        while self.alert.next_s is not None and self.alert.next_s + self.timer_lag_s <= at_s:
            self.now_s = max(self.now_s, self.alert.next_s + self.timer_lag_s)
            self.apply(MonitorChecked(watching_s=self.now_s))
        self.now_s = at_s
        if isinstance(item, Acknowledged):
            self.acknowledged = max(self.acknowledged, item.level)
        elif not isinstance(item, Ticked):
            self.newest = max(self.newest or item, item, key=lambda alarm: alarm.revision)
            item = WarningReported(item, "d", at_s)
        self.apply(item)

    def apply(self, event):
        self.decide(event)
        for entry in self.alert.claim(self.now_s):
            payload, result = entry.cargo, next(self.send_results, "sent")
            if isinstance(payload, ToContact):
                self.check_notification(payload.saying)
                if result in ("sent", "sent, then died"):
                    self.last_received[payload.contact] = (self.now_s, payload.saying)
            if "died" not in result:
                self.alert.record_attempt(entry.id, result == "sent", self.now_s)
                if isinstance(payload, ToContact):
                    self.decide(DeliveryAttempted(payload.contact, result == "sent", None))
        self.check_notified()

    def decide(self, event):
        self.alert = step(self.alert, AlertContext(self.team, ESCALATE_S), event, self.now_s)

    def check_notification(self, notification):
        if notification.kind == "page":
            assert notification.alarm.level > self.acknowledged, "paged again for what was acknowledged"
        if notification.kind == "all-clear":
            assert not self.live, "an all-clear during a warning"

    def check_notified(self):
        if not self.live:
            return
        assert self.alert.next_s is not None, "a live alert has no timer"
        if self.now_s < self.team.snoozes[0].until_s:
            assert self.alert.next_s <= self.team.snoozes[0].until_s or self.acknowledged >= self.newest.level
            return
        latest = self.last_received | {
            entry.cargo.contact: (self.now_s, entry.cargo.saying)
            for entry in self.alert.outbox
            if isinstance(entry.cargo, ToContact)
        }
        first_tier = min(contact.tier for contact in self.team.contacts)
        for contact in [contact.id for contact in self.team.contacts if contact.tier == first_tier]:
            at_s, notification = latest[contact]
            if self.acknowledged >= self.newest.level:
                assert notification.kind in ("taken", "resumed")
            else:
                assert (notification.kind, notification.alarm.level) == ("page", self.newest.level)
                assert notification.alarm.level == 2 or self.now_s - at_s <= MAX_PAUSE_S


@pytest.mark.slow
@settings(max_examples=400)
@given(
    history=histories(),
    tiers=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    snooze_s=st.sampled_from([0, 0, 300, 1200]),
    send_results=st.lists(st.sampled_from(["sent", "failed", "died", "sent, then died"]), max_size=12),
    timer_lag_s=st.sampled_from([0, 1, 65]),
)
def test_a_live_alarm_is_always_notified_and_an_acknowledged_one_never_pages_again(
    history, tiers, snooze_s, send_results, timer_lag_s
):
    checked = CheckedAlert(tiers, snooze_s, send_results, timer_lag_s)
    for at_s, item in history:
        checked.arrive(at_s, item)
    checked.arrive(START_S + 20_000, Ticked())

    assert (checked.alert.state, checked.alert.next_s) == ("closed", None)
    assert all(notification.kind == "all-clear" for _, notification in checked.last_received.values())
