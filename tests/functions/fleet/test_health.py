"""The decisions alone, on a made-up clock."""

from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from functions.alerts.views import AlertView
from functions.fleet.health import hear, judge
from functions.fleet.patient_state import glance
from functions.store.devices import Assignment, Device
from functions.store.patients import PatientRecord
from functions.store.status import DeviceStatus
from preictal.wire.messages import FaultCode
from tests.support.enrolment import heartbeat

T = 1_800_000_000
DEVICE = Device(id="d", created_s=T, assignments=[Assignment(patient="p", since_s=T)], certificates=["c"])


class Watched:
    """Times are seconds after enrolment. Each step returns what the care team hears."""

    def __init__(self):
        self.status = DeviceStatus(device="d", expected_s=T + 86_400)
        self.patient = PatientRecord(id="p", name="Ada", created_s=T)

    def beat(self, at_s, *faults, clock_s=None, **fields):
        message = heartbeat(*faults, sent_s=T + at_s if clock_s is None else clock_s, **fields)
        hear(self.status, DEVICE, message, T + at_s, 200)
        return self.check(at_s)

    def check(self, at_s):
        judge(self.status, DEVICE, self.patient, T + at_s)
        heard, self.status.unsent = self.status.unsent, []
        return [f"{unsent.notice.kind} {unsent.notice.cause}" for unsent in heard]

    def seen(self, at_s, alert_ends_s=None, cloud_model_failed=False):
        warning = AlertView.model_construct(live=True, test=False, ends_s=alert_ends_s)
        alerts = [warning] if alert_ends_s else []
        result = glance(self.patient, self.status, alerts, cloud_model_failed, T + at_s)
        return result.state, result.cause


@pytest.fixture
def watched():
    return Watched()


@pytest.mark.parametrize("code", get_args(FaultCode))
def test_a_fault_is_told_once_and_again_on_recovery(watched, code):
    heard = [
        watched.beat(0),
        watched.beat(60, code),
        watched.beat(120, code),
        watched.beat(180),
        watched.beat(240),
    ]
    assert heard == [[], [f"fault {code}"], [], [f"recovery {code}"], []]


def test_a_device_that_flaps_without_end_is_thought_faulty_until_it_has_settled(watched):
    heard = []
    for tenth in range(1, 1200):
        heard += watched.beat(tenth / 10, *["signal-lost", "disk-full"] * (tenth % 2))
    assert len(heard) <= 50
    assert heard[-1].startswith("fault")
    assert set(watched.beat(300)) == {"recovery signal-lost", "recovery disk-full"}


def test_silence_is_offline_and_leaves_other_faults_standing(watched):
    watched.beat(0, "disk-full")
    assert watched.status.check_s == T + 200
    assert [watched.check(199), watched.check(200), watched.check(900)] == [[], ["fault device-offline"], []]
    assert watched.status.due() is None
    assert watched.beat(1000, "disk-full") == ["recovery device-offline"]


def test_a_device_that_never_connects_is_reported_after_a_day(watched):
    assert (watched.check(86_000), watched.status.condition) == ([], "new")
    assert watched.check(86_400) == ["fault device-offline"]


def test_an_older_heartbeat_changes_nothing_whether_the_queue_or_the_device_delayed_it(watched):
    watched.beat(60, sequence=8)
    assert watched.beat(0, "signal-lost", sequence=7) == []
    assert watched.beat(61, "signal-lost", sequence=7, clock_s=T) == []
    assert watched.status.seen_s == T + 60


def test_a_wiped_device_is_believed_at_once_and_its_former_self_is_not(watched):
    watched.beat(60, sequence=900)
    assert watched.beat(70, "outbox-corrupt", sequence=0) == ["fault outbox-corrupt"]
    assert watched.beat(65, sequence=901) == []


def test_a_wiped_device_that_thinks_it_is_1970_is_believed_before_it_counts_as_offline(watched):
    watched.beat(0, sequence=900)
    heard = [watched.beat(60 * minute, sequence=minute, clock_s=60 * minute) for minute in (1, 2, 3, 4)]
    assert heard == [[], [], ["fault bad-clock"], []]


@pytest.mark.parametrize(("skew_s", "words"), [(600, "10 minutes ahead"), (-3600, "60 minutes behind")])
def test_a_skewed_clock_is_a_fault_from_the_second_heartbeat(watched, skew_s, words):
    assert watched.beat(0, clock_s=T + skew_s) == []
    assert watched.beat(60, clock_s=T + 60 + skew_s) == ["fault bad-clock"]
    assert words in watched.status.troubles["bad-clock"].detail
    assert watched.beat(120) == ["recovery bad-clock"]


def test_a_heartbeat_that_waited_in_the_outbox_is_no_bad_clock(watched):
    assert watched.beat(5000, clock_s=T) + watched.beat(5001) == []


def test_planned_time_off_holds_back_the_signal_and_silence_but_not_a_full_disk(watched):
    watched.patient.off_headset_until_s = T + 3600
    assert watched.beat(0, "electrodes-off") == []
    assert watched.status.condition == "off-headset"
    assert watched.beat(60, "signal-lost", "disk-full") == ["fault disk-full"]
    assert watched.check(300) == []
    assert watched.beat(3000) == ["recovery disk-full"]


def test_a_device_that_is_not_back_when_the_time_off_ends_is_reported_then(watched):
    watched.patient.off_headset_until_s = T + 3600
    watched.beat(0)
    assert (watched.check(200), watched.status.check_s) == ([], T + 3600)
    assert watched.check(3600) == ["fault device-offline"]


@given(st.lists(st.tuples(st.integers(1, 400), st.sampled_from(["well", "signal-lost", "tick", "off"]))))
def test_the_team_hears_faults_and_recoveries_in_turn_and_ends_up_knowing_the_truth(events):
    watched, now_s = Watched(), 0
    heard = watched.beat(0)
    for wait_s, event in events:
        now_s += wait_s
        if event == "off":
            watched.patient.off_headset_until_s = T + now_s + 500
        faults = [event] * (event == "signal-lost")
        heard += watched.check(now_s) if event in ("tick", "off") else watched.beat(now_s, *faults)
    while watched.status.check_s:
        heard += watched.check(watched.status.check_s - T)
    last = next((event for _, event in reversed(events) if event in ("well", "signal-lost")), "well")
    for cause, holds in (("device-offline", True), ("signal-lost", last == "signal-lost")):
        kinds = [line.split()[0] for line in heard if line.endswith(cause)]
        assert kinds == ["fault", "recovery"] * (len(kinds) // 2) + ["fault"] * holds


def test_low_risk_turns_unknown_when_heartbeats_stop_even_if_no_check_has_run(watched):
    assert watched.seen(0) == ("unknown", "not-connected")
    watched.beat(0)
    assert [watched.seen(199), watched.seen(200)] == [("low", None), ("unknown", "device-offline")]


def test_a_warning_runs_to_its_end_though_the_device_dies(watched):
    watched.beat(0, state="warning", warning_ends_s=T + 1800)
    assert [watched.seen(1799), watched.seen(1800)] == [("warning", None), ("unknown", "device-offline")]
    assert watched.seen(1800, alert_ends_s=T + 2000) == ("warning", None)


def test_a_reported_seizure_comes_before_a_warning_and_a_fault_but_does_not_outlast_the_device(watched):
    watched.beat(0, "electrodes-off", state="seizure")
    assert watched.seen(199, alert_ends_s=T + 2000) == ("seizure", None)
    assert watched.seen(200) == ("unknown", "device-offline")


def test_unknown_gives_the_cause_that_blinds_the_monitor(watched):
    watched.beat(0, "disk-full", "electrodes-off")
    assert watched.seen(1) == ("unknown", "electrodes-off")
    watched.patient.off_headset_until_s = T + 100
    assert watched.seen(1) == ("unknown", "off-headset")
    watched.beat(60, "disk-full", state="not-predicting")
    assert watched.seen(61) == ("not-predicting", None)


def test_a_model_that_fails_in_the_cloud_is_not_low_risk(watched):
    watched.patient.placement = "cloud"
    watched.beat(0)
    assert watched.seen(1, cloud_model_failed=True) == ("unknown", "cloud-model-failed")
