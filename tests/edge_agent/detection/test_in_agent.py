"""Seizure detection in the whole agent: the local alarm, the outbox and the shadow."""

import sqlite3
import time
from contextlib import closing

import pytest

from edge_agent.diagnostics.doctor import run_checks
from edge_agent.diagnostics.seizures import list_seizures
from preictal.montage import Montage
from preictal.wire.messages import Acknowledgement
from tests.edge_agent.scenarios import (
    ALARM_ON,
    BRIEF,
    ONGOING,
    SHORT,
    START,
    START_S,
    detections,
    levels_and_endings,
    play,
)
from tests.support.agent_bench import FakeClocks, enrolled_device
from tests.support.signals import amplitude_model, rhythm_detector, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for


def detector_check(standalone):
    return next(each for each in run_checks(standalone.config, DEADLINE_S) if each.check == "detector")


def make_state_from_before_detection(standalone):
    play(standalone, ("interictal", 10), start="2025-01-01T00:00:00Z")
    standalone.run()
    with closing(sqlite3.connect(standalone.state_dir / "outbox.db")) as db, db:
        db.execute("DELETE FROM state WHERE name IN ('detector', 'seizures', 'background')")


def test_a_real_seizure_of_twelve_minutes_stays_detected_to_its_end_and_escalates_at_five(
    shared_data, lanes, tmp_path
):
    with enrolled_device(lanes, tmp_path) as device:
        device.replay(shared_data / "chbmit_2ch/chb11/chb11_99.edf", start=START, speed=300)
        device.set_desired(detection=ALARM_ON)
        device.run()
        wait_for(lambda: any(each.ending for each in detections(device)))
        alarms = sorted((each for each in detections(device) if each.level), key=lambda each: each.revision)

    # The experts' times are 60 s to the end of the file, at 810 s.
    assert len({each.detection_id for each in alarms}) == 1
    assert 60 < alarms[0].detected_s - START_S < 100
    assert all((each.level == 6) == (each.seen_s - each.onset_s >= 300) for each in alarms)
    # Only an event that is still open when the file ends is closed as signal-lost.
    assert (alarms[-1].level, alarms[-1].ending) == (6, "signal-lost")


def test_with_no_cloud_and_no_model_the_local_alarm_sounds_until_the_button_is_pressed(standalone, caplog):
    heard = standalone.folder / "heard"
    play(standalone, *SHORT)
    standalone.configure(
        alarm={"command": ["sh", "-c", 'echo "$PREICTAL_SOUND $PREICTAL_STATE" >> "$0"', heard]}
    )
    with standalone.running() as agent:
        wait_for(
            lambda: "ended after" in caplog.text and heard.exists() and "alarm seizure" in heard.read_text()
        )
        assert standalone.status(lambda status: status.sounding).state == "seizure"
        agent.press()
        assert standalone.status(lambda status: not status.sounding).state == "not-predicting"
    assert caplog.text.count("POSSIBLE SEIZURE") == 1


def test_the_outputs_do_not_show_a_low_risk_after_the_signal_died_in_mid_seizure(standalone):
    play(standalone, ("interictal", 300), ("seizure", 25), ("flat", 40))
    standalone.use_model(amplitude_model())
    standalone.use_detector(rhythm_detector())
    with standalone.running() as agent:
        standalone.status(lambda status: status.sounding)
        wait_for(lambda: (standalone.state_dir / "seizures.json").exists())
        wait_for(
            lambda: [each.ending for each in list_seizures(standalone.state_dir).events] == ["signal-lost"]
        )
        agent.press()
        assert standalone.status(lambda status: not status.sounding).state == "unknown"


@pytest.mark.parametrize(
    ("released", "configured", "alarms"),
    [(False, {}, True), (True, {}, False), (True, ALARM_ON, True), (False, {"alarm": False}, False)],
)
def test_the_alarm_is_on_for_a_new_device_and_off_for_an_upgraded_one(
    standalone, released, configured, alarms
):
    if released:
        make_state_from_before_detection(standalone)
    standalone.configure(detector=configured)
    assert (detector_check(standalone).verdict == "ok") == alarms
    play(standalone, *SHORT)
    for _ in range(2):
        standalone.run()
        [event] = list_seizures(standalone.state_dir).events
        assert (event.sustained, event.alarmed) == (True, alarms)


def test_no_answer_to_a_warning_covers_a_seizure_and_none_to_a_seizure_covers_a_warning(device):
    play(device, ("preictal", 120), ("seizure", 25))
    device.use_model(amplitude_model())
    device.set_desired(detection=ALARM_ON)
    with device.running() as agent:
        seizure, warning = detections(device)[0], device.received("alarms", "alarm")[0]
        assert device.heartbeat(lambda heartbeat: heartbeat.state == "seizure").detector.alarm
        agent.press()
        [press] = wait_for(lambda: device.received("alarms", "acknowledgement"))
        assert (press.warning_id, press.level) == (seizure.detection_id, 3)
        assert device.status().sounding
        device.send(Acknowledgement(warning_id=warning.warning_id, level=6, at_s=time.time()))
        device.status(lambda status: not status.sounding)

    play(device, ("seizure", 30), start="2026-01-01T00:05:00Z")
    with device.running():
        later = wait_for(lambda: [each for each in detections(device) if each.onset_s > START_S + 200])[0]
        device.status(lambda status: status.sounding and status.state == "seizure")
        device.send(Acknowledgement(warning_id=later.detection_id, level=3, at_s=time.time()))
        assert device.status(lambda status: not status.sounding).state == "seizure"


def test_an_old_cloud_gets_nothing_that_it_would_refuse_and_an_upgraded_one_gets_it_all(device):
    play(device, *BRIEF, *ONGOING)
    device.configure(settings={"heartbeat_s": 1})
    device.set_desired()
    with device.running() as agent:
        device.status(lambda status: status.sounding and status.state == "seizure")
        agent.press()
        agent.test()
        wait_for(lambda: device.received("alarms"))
        device.heartbeat(
            lambda heartbeat: (
                heartbeat.state == "unknown" and heartbeat.usable_share and not heartbeat.backlog
            )
        )
        assert "too old to page" in detector_check(device).detail
    assert "too old to page" in detector_check(device).detail
    assert [each.kind for each in device.received("alarms")] == ["alarm"]
    assert all(heartbeat.state != "seizure" for heartbeat in device.received("status", "heartbeat"))

    device.set_desired(detection=ALARM_ON)
    device.run()
    assert {(0, "ended"), (3, None)} <= set(levels_and_endings(detections(device, 2)))
    assert wait_for(lambda: device.received("alarms", "acknowledgement"))[0].level == 3


def test_a_seizure_before_the_first_shadow_and_under_a_wrong_clock_arrives_with_its_true_time(device):
    play(device, *ONGOING, start="now")
    device.link.cut()
    began_s = time.time()
    with device.running(FakeClocks(wrong_by_s=5 * 86_400)):
        device.status(lambda status: status.sounding)
        device.link.restore()
        first = detections(device)[0]
    assert began_s + 50 < first.onset_s < first.detected_s == first.seen_s < time.time() + 90


def test_an_alarm_leaves_before_a_backlog_of_events_for_review(device):
    device.set_desired(detection=ALARM_ON)
    play(device, ("interictal", 10), start="2025-01-01T00:00:00Z")
    device.run()
    device.link.cut()
    play(device, *BRIEF * 12, *ONGOING)
    with device.running():
        device.status(lambda status: status.sounding)
        device.link.restore()
        detections(device, 13)
    arrived = sorted(device.received_with_times("alarms"), key=lambda each: (each[0], -each[1].level))
    assert 3 in [message.level for _, message in arrived[:2]]


@pytest.mark.slow
def test_after_a_kill_in_mid_seizure_the_local_alarm_sounds_at_once_and_the_same_event_goes_on(standalone):
    play(standalone, ("interictal", 60), ("seizure", 3600), ("interictal", 60), speed=60)
    with standalone.process():
        standalone.status(lambda status: status.sounding)
    standalone.configure(source={"speed": 0})
    with standalone.running():
        assert standalone.status().sounding
        wait_for(lambda: any(each.ending for each in list_seizures(standalone.state_dir).events))
    [event] = list_seizures(standalone.state_dir).events
    assert (event.ending, event.duration_s) == ("ended", pytest.approx(3600, abs=10))


def test_a_reboot_in_mid_seizure_reports_that_its_end_is_unknown(device):
    play(device, *ONGOING, start="now")
    device.set_desired(detection=ALARM_ON)
    with device.running(FakeClocks(boot="first")):
        [first] = detections(device)
    play(device, ("interictal", 10), start="now")
    device.run(FakeClocks(boot="second"))
    last = max(detections(device, 2), key=lambda each: each.revision)
    assert (last.detection_id, last.onset_s, last.ending) == (
        first.detection_id,
        first.onset_s,
        "signal-lost",
    )


def test_a_signal_too_slow_for_the_detector_is_a_fault(standalone):
    slow = Montage(channels=("C3",), rate_hz=64)
    standalone.replay(write_synthetic_eeg(standalone.folder / "a.edf", ("interictal", 60), montage=slow))
    assert (detector_check(standalone).verdict, "100 Hz" in detector_check(standalone).detail) == (
        "failed",
        True,
    )
    with standalone.running():
        status = standalone.status(lambda status: status.faults)
    assert (status.detector, "not detected" in status.faults["model-refused"]) == (None, True)


def test_a_damaged_local_detector_is_a_fault_and_the_generic_one_runs(standalone):
    play(standalone, ("interictal", 60))
    standalone.use_detector(b"damaged")
    assert detector_check(standalone).verdict == "failed"
    with standalone.running():
        assert (
            "local.detector is not a model"
            in standalone.status(lambda status: status.faults).faults["model-refused"]
        )
    assert list_seizures(standalone.state_dir).name == "The generic detector"
