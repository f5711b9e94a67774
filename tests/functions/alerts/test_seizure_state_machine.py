"""The state machine of a seizure alert. Times count from the first report, which is 20 s after the onset."""

from dataclasses import dataclass, field
from itertools import permutations

import pytest

from functions.alerts import seizure_state_machine
from functions.alerts.channels.rendering import render
from functions.alerts.events import Acknowledged, Answered, SeizureDetected
from functions.alerts.seizure_admission import cluster_size
from functions.alerts.state_machine import AlertContext
from functions.store.alerts import Alert
from functions.store.patients import PatientRecord, StoredAnswer
from functions.store.seizure_log import SeizureLog
from tests.support.care import START_S, AlertSimulation, person, team_of
from tests.support.seizures import detection

ONSET_S = START_S - 20
ADA = PatientRecord(id="p", name="Ada", zone="Asia/Tokyo", created_s=0)  # the onset is at 16:59 there
HOUR_S = 3600


@dataclass
class SeizureSimulation(AlertSimulation):
    log: SeizureLog = field(default_factory=lambda: SeizureLog(patient="p"))
    answers: tuple = ()

    def detect(self, *copy, onset_s=ONSET_S, **fields):
        return self.apply(SeizureDetected(detection(onset_s, *copy, **fields), "d", self.now_s))

    def continue_until(self, until):
        """Continue the seizure, with a report from the device every 30 s."""
        for at_s in range(30 * (round(self.now_s - START_S) // 30 + 1), until + 1, 30):
            self.until(at_s).detect(at_s + 20)
        return self.until(until)

    def press(self, level=3, at_s=None):
        return self.apply(
            Acknowledged(level, seizure_state_machine.button_responder("d"), at_s or self.now_s)
        )

    def next_alert(self, name):
        """Return a simulation of another seizure of the same patient."""
        return SeizureSimulation(self.team, self.now_s, Alert(patient="p", id=name), log=self.log)

    def rendered(self, name):
        return [
            render(payload.saying, ADA, None, START_S + at_s)
            for at_s, payload in self.sent
            if payload.to == "contact" and payload.contact == name
        ]

    def _step(self, event):
        context = AlertContext(self.team, 120, self.admit_s)
        self.alert, self.log = seizure_state_machine.step(
            self.alert, self.log, self.answers, context, event, self.now_s
        )


@pytest.fixture
def sim():
    return SeizureSimulation(team_of(mum=1, dad=1, nurse=2, desk=3))


def test_the_first_tier_is_paged_at_once_with_the_onset_in_the_patients_zone(sim):
    [rendered] = sim.detect().rendered("mum")
    assert rendered.subject == "URGENT: Ada may be having a seizure"
    assert rendered.sms == "URGENT: Ada may be having a seizure. It began at 16:59 JST. Please check now."
    assert (sim.paged("dad"), sim.paged("nurse")) == ([0], [])


def test_an_unanswered_seizure_moves_up_the_tiers(sim):
    sim.detect().continue_until(250)
    assert [sim.paged(name)[0] for name in ("mum", "nurse", "desk")] == [0, 120, 240]


@pytest.mark.parametrize("kind", ["notices", "warnings", "faults"])
def test_no_snooze_and_no_limit_on_warnings_delays_a_seizure_alert(sim, kind):
    sim.admit_s = START_S + HOUR_S
    assert sim.snooze(kind, HOUR_S).detect().paged("mum") == [0]


def test_an_answer_stops_the_paging_silences_the_device_and_the_team_is_told_the_duration(sim):
    sim.detect().until(10).acknowledge("mum").continue_until(70).detect(80, "ended").until(HOUR_S)
    assert sim.notified("dad") == [(0, "page"), (10, "update"), (70, "update")]
    assert "began at 16:59 JST and ended after 1 min 20 s. mum is on it." in sim.rendered("dad")[-1].sms
    [quiet] = sim.payloads_to("device")
    assert (quiet.acknowledgement.warning_id, quiet.acknowledgement.level) == (f"z{ONSET_S}", 3)
    assert (sim.alert.state, sim.alert.ending, sim.notified("nurse")) == ("closed", "ended", [])


def test_at_five_minutes_every_tier_is_paged_whoever_answered(sim):
    sim.detect().until(10).acknowledge("mum").continue_until(280).detect(300)
    assert [sim.paged(name) for name in ("mum", "nurse", "desk")] == [[0, 280], [280], [280]]
    assert "It has lasted over 5 min. Follow the emergency plan." in sim.rendered("desk")[0].sms
    sim.until(290).acknowledge("dad", level=3).continue_until(345)
    assert sim.paged("desk") == [280, 340]
    sim.acknowledge("nurse", level=6).continue_until(900)
    assert sim.paged("desk") == [280, 340]


@pytest.mark.parametrize(("ending", "why"), [(None, "went silent"), ("signal-lost", "signal was lost")])
def test_with_no_end_reported_the_cloud_pages_every_tier_by_its_own_clock(sim, ending, why):
    sim.detect().acknowledge("mum").until(30).detect(50, ending).until(310)
    assert sim.paged("desk") == [300]
    assert "Its end is unknown" in sim.rendered("dad")[-2].sms
    rendered = sim.rendered("desk")[0]
    assert rendered.subject == "URGENT: check on Ada"
    assert f"{why} after 50 s. It may have lasted over 5 min." in rendered.sms
    assert sim.acknowledge("desk", level=6).alert.ending == "unknown"


def test_a_device_that_comes_back_with_the_seizure_still_going_on_pages_every_tier_again(sim):
    sim.detect().acknowledge("mum").until(310).acknowledge("desk", level=6).until(900).detect(920)
    assert [sim.paged(name)[-1] for name in ("mum", "nurse", "desk")] == [900] * 3
    sim.until(905).acknowledge("nurse", level=6).continue_until(1200)
    assert sim.paged("desk") == [300, 900]
    assert [each.acknowledgement.level for each in sim.payloads_to("device")] == [3, 6, 6]


def backlog_of_two(sim):
    """Page two late seizures as one backlog, and return the simulation of the second.

    The first arrives without its end, 200 s after its onset, and its page covers the second.
    """
    second = sim.until(180).detect().next_alert("b").detect(25, onset_s=ONSET_S - HOUR_S)
    sim.log = second.log
    second.log = sim.until(185).log
    assert "Reported late: 2 possible seizures" in sim.rendered("mum")[0].sms
    return second.until(185)


def test_the_team_is_told_the_duration_of_a_live_seizure_that_first_came_in_a_backlog(sim):
    backlog_of_two(sim)
    sim.detect(205).acknowledge("mum").until(240).detect(230, "ended")
    assert "began at 16:59 JST and ended after 3 min 50 s" in sim.rendered("dad")[-1].sms


def test_a_backlogs_page_is_corrected_when_its_own_seizure_proves_longer(sim):
    backlog_of_two(sim)
    assert "The longest lasted at least 1 min." in sim.detect(60, "ended").rendered("mum")[-1].sms


@pytest.mark.parametrize(("length_s", "pages"), [(25, 0), (280, 1)])
def test_a_seizure_that_proves_longer_than_its_backlogs_page_said_gets_its_own(sim, length_s, pages):
    second = backlog_of_two(sim).detect(length_s, "ended", onset_s=ONSET_S - HOUR_S).until(200)
    assert len(second.paged("mum")) == pages


def test_a_false_alarm_whose_device_then_goes_silent_wakes_nobody_else(sim):
    sim.detect().apply(Answered("false-alarm", 3, person("mum"))).until(HOUR_S)
    assert (sim.paged("mum"), sim.paged("desk"), sim.alert.state) == ([0], [], "closed")


def test_a_button_press_is_reported_to_the_team_and_does_not_stop_the_paging(sim):
    sim.detect().until(5).press().continue_until(130)
    assert "The monitor's button was pressed." in sim.rendered("mum")[1].sms
    assert (sim.paged("mum"), sim.paged("nurse")) == ([0, 5, 60, 120], [120])
    sim.detect(140, "ended").until(190)
    assert sim.paged("mum")[-1] == 180


def test_a_press_after_the_end_stops_the_paging(sim):
    sim.detect().until(25).detect(40, "ended").until(40).press().until(HOUR_S)
    assert (sim.paged("mum"), sim.alert.state) == ([0, 25], "closed")


def test_a_press_after_the_end_does_not_replace_the_page_of_a_long_seizure_that_came_late(sim):
    sim.until(HOUR_S).detect(360, "ended").press(6, at_s=START_S + 400).until(2 * HOUR_S)
    assert [len(sim.paged(name)) for name in ("mum", "nurse", "desk")] == [1, 1, 1]


@pytest.mark.parametrize("late_s", [60, HOUR_S, 72 * HOUR_S])
def test_a_seizure_that_ended_before_its_message_came_still_pages_and_is_worded_as_past(sim, late_s):
    sim.until(late_s).detect(45, "ended").until(late_s + 130)
    rendered = sim.rendered("mum")[0]
    assert rendered.subject == "URGENT: check on Ada"
    assert "16:59 JST and ended after 45 s." in rendered.sms
    assert len(sim.paged("nurse")) == 1


def test_an_old_copy_of_an_ongoing_seizure_is_not_worded_as_live(sim):
    sim.until(HOUR_S).detect().until(HOUR_S + 10)
    assert [rendered.subject for rendered in sim.rendered("mum")] == ["URGENT: check on Ada"]


def test_paging_for_an_ended_seizure_stops_in_the_end_and_the_operator_is_told(sim):
    sim.detect(20, "ended").until(24 * HOUR_S)
    assert 1200 < sim.paged("desk")[-1] <= 1800
    assert [payload.problem for payload in sim.payloads_to("operator")] == ["seizure-unanswered"]


@pytest.mark.parametrize("order", list(permutations([(20, None), (50, None), (70, "ended")])))
def test_copies_in_any_order_and_repeated_give_one_duration(sim, order):
    sim.until(55)
    for copy in order:
        sim.detect(*copy)
    sent = len(sim.sent)
    for copy in order:
        sim.detect(*copy)
    assert len(sim.sent) == sent
    assert "ended after 1 min 10 s" in sim.rendered("mum")[-1].sms
    assert sim.payloads_to("seizure-diary")[-1].detection.seen_s == ONSET_S + 70


def test_a_second_seizure_within_an_hour_pages_every_tier_at_once(sim):
    sim.detect(20, "ended").acknowledge("mum").until(1800)
    second = sim.next_alert("b").detect(onset_s=ONSET_S + 1800)
    assert [second.paged(name) for name in ("mum", "nurse", "desk")] == [[1800]] * 3
    assert "Cluster: 2 alarms in 24 h." in second.rendered("desk")[0].sms


def test_a_false_alarm_does_not_make_the_next_alarm_a_cluster(sim):
    second = sim.detect(20, "ended").until(1800).next_alert("b")
    second.answers = (StoredAnswer(onset_s=ONSET_S, end_s=ONSET_S + 20, seizure=False),)
    assert (second.detect(onset_s=ONSET_S + 1800).paged("mum"), second.paged("desk")) == ([1800], [])


@pytest.mark.parametrize(
    ("hours", "size"),
    [([0], 0), ([-1, 0], 2), ([-2, 0], 0), ([-23, -5, 0], 3), ([-25, -5, 0], 0), ([0, 1], 2)],
)
def test_a_cluster_is_two_alarms_in_an_hour_or_three_in_a_day(hours, size):
    assert cluster_size(0, [each * HOUR_S for each in hours]) == size
