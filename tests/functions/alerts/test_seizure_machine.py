"""A seizure alert's decisions alone. Times are seconds after the first report, 20 s after the onset."""

from dataclasses import dataclass, field
from itertools import permutations

import pytest

from functions.alerts import seizure_state_machine
from functions.alerts.clusters import cluster_size
from functions.alerts.events import Acknowledged, Answered, Detected
from functions.alerts.state_machine import AlertContext
from functions.alerts.templates import render
from functions.store.alerts import Alert
from functions.store.patients import PatientRecord, StoredAnswer
from functions.store.seizure_log import SeizureLog
from tests.support.care import START_S, Night, person, team_of
from tests.support.seizures import detection

ONSET_S = START_S - 20
ADA = PatientRecord(id="p", name="Ada", zone="Asia/Tokyo", created_s=0)  # the onset is at 16:59 there
HOUR_S = 3600


@dataclass
class SeizureNight(Night):
    log: SeizureLog = field(default_factory=lambda: SeizureLog(patient="p"))
    answers: tuple = ()

    def detect(self, *copy, onset_s=ONSET_S, **fields):
        return self.happen(Detected(detection(onset_s, *copy, **fields), "d", self.now_s))

    def goes_on(self, until):
        """The device reports each 30 s."""
        for at_s in range(30 * (round(self.now_s - START_S) // 30 + 1), until + 1, 30):
            self.until(at_s).detect(at_s + 20)
        return self.until(until)

    def press(self, level=3, at_s=None):
        return self.happen(Acknowledged(level, seizure_state_machine.button_of("d"), at_s or self.now_s))

    def next_alert(self, name):
        """Another seizure of the same patient."""
        return SeizureNight(self.team, self.now_s, Alert(patient="p", id=name), log=self.log)

    def words(self, name):
        return [
            render(cargo.saying, ADA, None, START_S + at_s)
            for at_s, cargo in self.sent
            if cargo.to == "contact" and cargo.contact == name
        ]

    def _step(self, event):
        situation = AlertContext(self.team, 120, self.admit_s)
        self.alert, self.log = seizure_state_machine.step(
            self.alert, self.log, self.answers, situation, event, self.now_s
        )


@pytest.fixture
def night():
    return SeizureNight(team_of(mum=1, dad=1, nurse=2, desk=3))


def test_the_first_tier_is_paged_at_once_with_the_onset_in_the_patients_zone(night):
    [words] = night.detect().words("mum")
    assert words.subject == "URGENT: Ada may be having a seizure"
    assert words.sms == "URGENT: Ada may be having a seizure. It began at 16:59 JST. Please check now."
    assert (night.paged("dad"), night.paged("nurse")) == ([0], [])


def test_an_unanswered_seizure_moves_up_the_tiers(night):
    night.detect().goes_on(250)
    assert [night.paged(name)[0] for name in ("mum", "nurse", "desk")] == [0, 120, 240]


@pytest.mark.parametrize("kind", ["notices", "warnings", "faults"])
def test_no_snooze_and_no_limit_on_warnings_holds_it(night, kind):
    night.admit_s = START_S + HOUR_S
    assert night.snooze(kind, HOUR_S).detect().paged("mum") == [0]


def test_an_answer_stops_the_paging_quiets_the_room_and_the_team_hears_the_length(night):
    night.detect().until(10).acknowledge("mum").goes_on(70).detect(80, "ended").until(HOUR_S)
    assert night.told("dad") == [(0, "page"), (10, "update"), (70, "update")]
    assert "began at 16:59 JST and ended after 1 min 20 s. mum is on it." in night.words("dad")[-1].sms
    [quiet] = night.to("device")
    assert (quiet.acknowledgement.warning_id, quiet.acknowledgement.level) == (f"z{ONSET_S}", 3)
    assert (night.alert.state, night.alert.ending, night.told("nurse")) == ("closed", "ended", [])


def test_at_five_minutes_every_tier_is_paged_whoever_answered(night):
    night.detect().until(10).acknowledge("mum").goes_on(280).detect(300)
    assert [night.paged(name) for name in ("mum", "nurse", "desk")] == [[0, 280], [280], [280]]
    assert "It has lasted over 5 min. Follow the emergency plan." in night.words("desk")[0].sms
    night.until(290).acknowledge("dad", level=3).goes_on(345)
    assert night.paged("desk") == [280, 340]
    night.acknowledge("nurse", level=6).goes_on(900)
    assert night.paged("desk") == [280, 340]


@pytest.mark.parametrize(("ending", "why"), [(None, "went silent"), ("signal-lost", "signal was lost")])
def test_with_no_end_heard_the_cloud_pages_every_tier_by_its_own_clock(night, ending, why):
    night.detect().acknowledge("mum").until(30).detect(50, ending).until(310)
    assert night.paged("desk") == [300]
    assert "Its end is unknown" in night.words("dad")[-2].sms
    words = night.words("desk")[0]
    assert words.subject == "URGENT: check on Ada"
    assert f"{why} after 50 s. It may have lasted over 5 min." in words.sms
    assert night.acknowledge("desk", level=6).alert.ending == "unknown"


def test_a_device_that_comes_back_with_the_seizure_still_going_on_pages_every_tier_again(night):
    night.detect().acknowledge("mum").until(310).acknowledge("desk", level=6).until(900).detect(920)
    assert [night.paged(name)[-1] for name in ("mum", "nurse", "desk")] == [900] * 3
    night.until(905).acknowledge("nurse", level=6).goes_on(1200)
    assert night.paged("desk") == [300, 900]
    assert [each.acknowledgement.level for each in night.to("device")] == [3, 6, 6]


def backlog_of_two(night):
    """The first has come without its end, 200 s after its onset. Returns the second, which it covers."""
    second = night.until(180).detect().next_alert("b").detect(25, onset_s=ONSET_S - HOUR_S)
    night.log = second.log
    second.log = night.until(185).log
    assert "Reported late: 2 possible seizures" in night.words("mum")[0].sms
    return second.until(185)


def test_the_team_hears_the_length_of_a_live_seizure_that_first_came_in_a_backlog(night):
    backlog_of_two(night)
    night.detect(205).acknowledge("mum").until(240).detect(230, "ended")
    assert "began at 16:59 JST and ended after 3 min 50 s" in night.words("dad")[-1].sms


def test_a_backlogs_page_is_corrected_when_its_own_seizure_proves_longer(night):
    backlog_of_two(night)
    assert "The longest lasted at least 1 min." in night.detect(60, "ended").words("mum")[-1].sms


@pytest.mark.parametrize(("length_s", "pages"), [(25, 0), (280, 1)])
def test_a_seizure_that_proves_longer_than_its_backlogs_page_said_gets_its_own(night, length_s, pages):
    second = backlog_of_two(night).detect(length_s, "ended", onset_s=ONSET_S - HOUR_S).until(200)
    assert len(second.paged("mum")) == pages


def test_a_false_alarm_whose_device_then_goes_silent_wakes_nobody_else(night):
    night.detect().happen(Answered("false-alarm", 3, person("mum"))).until(HOUR_S)
    assert (night.paged("mum"), night.paged("desk"), night.alert.state) == ([0], [], "closed")


def test_the_button_is_told_to_the_team_and_does_not_stop_the_paging(night):
    night.detect().until(5).press().goes_on(130)
    assert "The monitor's button was pressed." in night.words("mum")[1].sms
    assert (night.paged("mum"), night.paged("nurse")) == ([0, 5, 60, 120], [120])
    night.detect(140, "ended").until(190)
    assert night.paged("mum")[-1] == 180


def test_a_press_after_the_end_stops_the_paging(night):
    night.detect().until(25).detect(40, "ended").until(40).press().until(HOUR_S)
    assert (night.paged("mum"), night.alert.state) == ([0, 25], "closed")


def test_a_press_after_the_end_does_not_replace_the_page_of_a_long_seizure_that_came_late(night):
    night.until(HOUR_S).detect(360, "ended").press(6, at_s=START_S + 400).until(2 * HOUR_S)
    assert [len(night.paged(name)) for name in ("mum", "nurse", "desk")] == [1, 1, 1]


@pytest.mark.parametrize("late_s", [60, HOUR_S, 72 * HOUR_S])
def test_a_seizure_that_ended_before_its_message_came_still_pages_and_is_worded_as_past(night, late_s):
    night.until(late_s).detect(45, "ended").until(late_s + 130)
    words = night.words("mum")[0]
    assert words.subject == "URGENT: check on Ada"
    assert "16:59 JST and ended after 45 s." in words.sms
    assert len(night.paged("nurse")) == 1


def test_an_old_copy_of_an_ongoing_seizure_is_not_worded_as_live(night):
    night.until(HOUR_S).detect().until(HOUR_S + 10)
    assert [words.subject for words in night.words("mum")] == ["URGENT: check on Ada"]


def test_paging_for_an_ended_seizure_stops_in_the_end_and_the_operator_is_told(night):
    night.detect(20, "ended").until(24 * HOUR_S)
    assert 1200 < night.paged("desk")[-1] <= 1800
    assert [cargo.problem for cargo in night.to("operator")] == ["seizure-unanswered"]


@pytest.mark.parametrize("order", list(permutations([(20, None), (50, None), (70, "ended")])))
def test_copies_in_any_order_and_repeated_give_one_length(night, order):
    night.until(55)
    for copy in order:
        night.detect(*copy)
    sent = len(night.sent)
    for copy in order:
        night.detect(*copy)
    assert len(night.sent) == sent
    assert "ended after 1 min 10 s" in night.words("mum")[-1].sms
    assert night.to("seizure-diary")[-1].detection.seen_s == ONSET_S + 70


def test_a_second_seizure_within_an_hour_pages_every_tier_at_once(night):
    night.detect(20, "ended").acknowledge("mum").until(1800)
    second = night.next_alert("b").detect(onset_s=ONSET_S + 1800)
    assert [second.paged(name) for name in ("mum", "nurse", "desk")] == [[1800]] * 3
    assert "Cluster: 2 alarms in 24 h." in second.words("desk")[0].sms


def test_a_false_alarm_does_not_make_the_next_alarm_a_cluster(night):
    second = night.detect(20, "ended").until(1800).next_alert("b")
    second.answers = (StoredAnswer(onset_s=ONSET_S, end_s=ONSET_S + 20, seizure=False),)
    assert (second.detect(onset_s=ONSET_S + 1800).paged("mum"), second.paged("desk")) == ([1800], [])


@pytest.mark.parametrize(
    ("hours", "size"),
    [([0], 0), ([-1, 0], 2), ([-2, 0], 0), ([-23, -5, 0], 3), ([-25, -5, 0], 0), ([0, 1], 2)],
)
def test_a_cluster_is_two_alarms_in_an_hour_or_three_in_a_day(hours, size):
    assert cluster_size(0, [each * HOUR_S for each in hours]) == size
