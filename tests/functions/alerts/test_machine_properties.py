"""The state machine under events that are duplicated, reordered and delayed, with sends that fail or vanish.

What should hold is worked out here from the events alone, not from the alert's own fields.
"""

from hypothesis import given, settings
from hypothesis import strategies as st

from functions.alerts.events import Acknowledged, Delivered, MonitorChecked, Reported, Ticked
from functions.alerts.state_machine import AlertContext, step
from functions.store.alerts import Alert
from functions.store.care_team import Snooze
from functions.store.notifications import ToContact
from tests.support.alarms import alarm_at, revised
from tests.support.care import START_S, person, team_of

SPAN_S = 600
ESCALATE_S = 120
LONGEST_PAUSE_S = 600


@st.composite
def histories(draw):
    """One warning's true story, and when each part of it arrives: late, and perhaps again later still."""
    alarm = alarm_at(START_S, level=draw(st.integers(2, 3)), span_s=SPAN_S)
    story, at_s = [(START_S, alarm)], START_S
    for _ in range(draw(st.integers(2, 8))):
        at_s = min(at_s + draw(st.sampled_from([1, 60, 290, 590])), alarm.ends_s - 1)
        match draw(st.sampled_from(["grow", "rise", "answer"] * 3 + ["withdraw"])):
            case "answer":
                story.append((at_s, Acknowledged(alarm.level, person("anyone"))))
                continue
            case "withdraw":
                story.append((at_s, revised(alarm, ends_s=at_s)))
                break
            case change:
                level = min(6, alarm.level + (change == "rise"))
                alarm = revised(alarm, fired_s=at_s, ends_s=at_s + SPAN_S, level=level)
        story.append((at_s, alarm))
    story += [(START_S + s, Ticked()) for s in draw(st.lists(st.integers(0, 2000), max_size=3))]
    arrivals = []
    for at_s, part in story:
        for delay_s in draw(st.lists(st.sampled_from([0, 1, 150, 400, 900]), min_size=1, max_size=2)):
            arrivals.append((at_s := at_s + delay_s, part))
    return sorted(arrivals, key=lambda arrival: arrival[0])


class World:
    def __init__(self, tiers, snooze_s, fates, timer_lag_s):
        self.team = team_of(**{f"c{number}": tier for number, tier in enumerate(tiers)})
        self.team.snoozes = [Snooze(kind="warnings", until_s=START_S + snooze_s, by="x")]
        self.fates, self.timer_lag_s = iter(fates), timer_lag_s
        self.alert, self.now_s = Alert(patient="p", id="a"), START_S
        self.newest, self.acknowledged, self.heard = None, 0, {}

    @property
    def live(self):
        return self.newest is not None and self.now_s < self.newest.ends_s

    def arrive(self, at_s, part):
        while self.alert.next_s is not None and self.alert.next_s + self.timer_lag_s <= at_s:
            self.now_s = max(self.now_s, self.alert.next_s + self.timer_lag_s)
            self.happen(MonitorChecked(watching_s=self.now_s))
        self.now_s = at_s
        if isinstance(part, Acknowledged):
            self.acknowledged = max(self.acknowledged, part.level)
        elif not isinstance(part, Ticked):
            self.newest = max(self.newest or part, part, key=lambda alarm: alarm.revision)
            part = Reported(part, "d", at_s)
        self.happen(part)

    def happen(self, event):
        self.decide(event)
        for parcel in self.alert.claim(self.now_s):
            cargo, fate = parcel.cargo, next(self.fates, "sent")
            if isinstance(cargo, ToContact):
                self.check_message(cargo.saying)
                if fate in ("sent", "sent, then died"):
                    self.heard[cargo.contact] = (self.now_s, cargo.saying)
            if "died" not in fate:
                self.alert.settle(parcel.id, fate == "sent", self.now_s)
                if isinstance(cargo, ToContact):
                    self.decide(Delivered(cargo.contact, fate == "sent", None))
        self.check_notified()

    def decide(self, event):
        self.alert = step(self.alert, AlertContext(self.team, ESCALATE_S), event, self.now_s)

    def check_message(self, news):
        if news.kind == "page":
            assert news.alarm.level > self.acknowledged, "paged again for what was acknowledged"
        if news.kind == "all-clear":
            assert not self.live, "an all-clear during a warning"

    def check_notified(self):
        if not self.live:
            return
        assert self.alert.next_s is not None, "a live alert has no timer"
        if self.now_s < self.team.snoozes[0].until_s:
            assert self.alert.next_s <= self.team.snoozes[0].until_s or self.acknowledged >= self.newest.level
            return
        latest = self.heard | {
            parcel.cargo.contact: (self.now_s, parcel.cargo.saying)
            for parcel in self.alert.outbox
            if isinstance(parcel.cargo, ToContact)
        }
        first_tier = min(contact.tier for contact in self.team.contacts)
        for contact in [contact.id for contact in self.team.contacts if contact.tier == first_tier]:
            at_s, news = latest[contact]
            if self.acknowledged >= self.newest.level:
                assert news.kind in ("taken", "resumed")
            else:
                assert (news.kind, news.alarm.level) == ("page", self.newest.level)
                assert news.alarm.level == 2 or self.now_s - at_s <= LONGEST_PAUSE_S


@settings(max_examples=400)
@given(
    history=histories(),
    tiers=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    snooze_s=st.sampled_from([0, 0, 300, 1200]),
    fates=st.lists(st.sampled_from(["sent", "failed", "died", "sent, then died"]), max_size=12),
    timer_lag_s=st.sampled_from([0, 1, 65]),
)
def test_a_live_alarm_is_always_notified_and_an_acknowledged_one_never_pages_again(
    history, tiers, snooze_s, fates, timer_lag_s
):
    world = World(tiers, snooze_s, fates, timer_lag_s)
    for at_s, part in history:
        world.arrive(at_s, part)
    world.arrive(START_S + 20_000, Ticked())

    assert (world.alert.state, world.alert.next_s) == ("closed", None)
    assert all(news.kind == "all-clear" for _, news in world.heard.values())
