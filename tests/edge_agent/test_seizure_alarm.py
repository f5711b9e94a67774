"""Seizure detection in the whole agent: the room, the outbox, the shadow and the commands."""

import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from edge_agent.diagnostics.doctor import run_checks
from edge_agent.diagnostics.seizures import answer_event, list_seizures
from edge_agent.threads import Loop
from edge_agent.uplink import database
from edge_agent.uplink.message import OutboxMessage
from edge_agent.uplink.outbox import Outbox
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.wire.messages import Acknowledgement, ClipRequest
from tests.support.agent_bench import AgentFolder, FakeClocks, enrolled_device
from tests.support.cli import preictal, preictal_json
from tests.support.signals import RHYTHM_RULE, amplitude_model, rhythm_detector, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for

START, START_S = "2026-01-01T00:00:00Z", 1_767_225_600
ONGOING = ("interictal", 60), ("seizure", 25)
SHORT = ("interictal", 60), ("seizure", 25), ("interictal", 60)
BRIEF = ("interictal", 20), ("seizure", 3), ("interictal", 27)
ON = {"alarm": True}


def play(home, *parts, **keys):
    home.replay(write_synthetic_eeg(home.folder / "a.edf", *parts), **{"start": START} | keys)


def detections(device, count=1):
    return wait_for(lambda: len(got := device.got("alarms", "detection")) >= count and got)


def course(messages):
    return [(each.level, each.ending) for each in sorted(messages, key=lambda m: (m.onset_s, m.revision))]


def finding(home):
    return next(each for each in run_checks(home.config, DEADLINE_S) if each.check == "detector")


def as_the_release_left_it(home):
    play(home, ("interictal", 10), start="2025-01-01T00:00:00Z")
    home.run()
    with closing(sqlite3.connect(home.state_dir / "outbox.db")) as db, db:
        db.execute("DELETE FROM state WHERE name IN ('detector', 'seizures', 'background')")


def test_a_real_seizure_of_twelve_minutes_stays_detected_to_its_end_and_escalates_at_five(
    shared_data, board, tmp_path
):
    with enrolled_device(board, tmp_path) as device:
        device.replay(shared_data / "chbmit_2ch/chb11/chb11_99.edf", start=START, speed=300)
        device.desire(detection=ON)
        device.run()
        wait_for(lambda: any(each.ending for each in detections(device)))
        alarms = sorted((each for each in detections(device) if each.level), key=lambda each: each.revision)

    # The experts' times are 60 s to the end of the file, at 810 s.
    assert len({each.detection_id for each in alarms}) == 1
    assert 60 < alarms[0].detected_s - START_S < 100
    assert all((each.level == 6) == (each.seen_s - each.onset_s >= 300) for each in alarms)
    # Only an event that is still open when the file ends is closed as signal-lost.
    assert (alarms[-1].level, alarms[-1].ending) == (6, "signal-lost")


def test_with_no_cloud_and_no_model_the_room_sounds_until_the_button_is_pressed(home, caplog):
    heard = home.folder / "heard"
    play(home, *SHORT)
    home.configure(alarm={"command": ["sh", "-c", 'echo "$PREICTAL_SOUND $PREICTAL_STATE" >> "$0"', heard]})
    with home.running() as agent:
        wait_for(
            lambda: "ended after" in caplog.text and heard.exists() and "alarm seizure" in heard.read_text()
        )
        assert home.status(lambda now: now.sounding).state == "seizure"
        agent.press()
        assert home.status(lambda now: not now.sounding).state == "not-predicting"
    assert caplog.text.count("POSSIBLE SEIZURE") == 1


def test_the_room_is_not_shown_a_low_risk_after_the_signal_died_in_mid_seizure(home):
    play(home, ("interictal", 300), ("seizure", 25), ("flat", 40))
    home.use_model(amplitude_model())
    home.use_detector(rhythm_detector())
    with home.running() as agent:
        home.status(lambda now: now.sounding)
        wait_for(lambda: (home.state_dir / "seizures.json").exists())
        wait_for(lambda: [each.ending for each in list_seizures(home.state_dir).events] == ["signal-lost"])
        agent.press()
        assert home.status(lambda now: not now.sounding).state == "unknown"


@pytest.mark.parametrize(
    ("released", "configured", "alarms"),
    [(False, {}, True), (True, {}, False), (True, ON, True), (False, {"alarm": False}, False)],
)
def test_the_alarm_is_on_for_a_new_device_and_off_for_an_upgraded_one(home, released, configured, alarms):
    if released:
        as_the_release_left_it(home)
    home.configure(detector=configured)
    assert (finding(home).verdict == "ok") == alarms
    play(home, *SHORT)
    for _ in range(2):
        home.run()
        [event] = list_seizures(home.state_dir).events
        assert (event.sustained, event.alarmed) == (True, alarms)


def test_the_shadow_overrides_the_config(device):
    play(device, *SHORT)
    device.configure(detector=ON)
    device.desire(detection={"alarm": False})
    with device.running():
        assert course(detections(device)) == [(0, "ended")]
        assert not device.status().sounding
        assert not device.heartbeat(lambda beat: beat.detector).detector.alarm


def test_no_answer_to_a_warning_covers_a_seizure_and_none_to_a_seizure_covers_a_warning(device):
    play(device, ("preictal", 120), ("seizure", 25))
    device.use_model(amplitude_model())
    device.desire(detection=ON)
    with device.running() as agent:
        seizure, warning = detections(device)[0], device.got("alarms", "alarm")[0]
        assert device.heartbeat(lambda beat: beat.state == "seizure").detector.alarm
        agent.press()
        [press] = wait_for(lambda: device.got("alarms", "acknowledgement"))
        assert (press.warning_id, press.level) == (seizure.detection_id, 3)
        assert device.status().sounding
        device.send(Acknowledgement(warning_id=warning.warning_id, level=6, at_s=time.time()))
        device.status(lambda now: not now.sounding)

    play(device, ("seizure", 30), start="2026-01-01T00:05:00Z")
    with device.running():
        later = wait_for(lambda: [each for each in detections(device) if each.onset_s > START_S + 200])[0]
        device.status(lambda now: now.sounding and now.state == "seizure")
        device.send(Acknowledgement(warning_id=later.detection_id, level=3, at_s=time.time()))
        assert device.status(lambda now: not now.sounding).state == "seizure"


def test_an_old_cloud_gets_nothing_that_it_would_refuse_and_an_upgraded_one_gets_it_all(device):
    play(device, *BRIEF, *ONGOING)
    device.configure(settings={"heartbeat_s": 1})
    device.desire()
    with device.running() as agent:
        device.status(lambda now: now.sounding and now.state == "seizure")
        agent.press()
        agent.test()
        wait_for(lambda: device.got("alarms"))
        device.heartbeat(lambda beat: beat.state == "unknown" and beat.usable_share and not beat.backlog)
        assert "too old to page" in finding(device).detail
    assert "too old to page" in finding(device).detail
    assert [each.kind for each in device.got("alarms")] == ["alarm"]
    assert all(beat.state != "seizure" for beat in device.got("status", "heartbeat"))

    device.desire(detection=ON)
    device.run()
    assert {(0, "ended"), (3, None)} <= set(course(detections(device, 2)))
    assert wait_for(lambda: device.got("alarms", "acknowledgement"))[0].level == 3


def test_a_seizure_before_the_first_shadow_and_under_a_wrong_clock_arrives_with_its_true_time(device):
    play(device, *ONGOING, start="now")
    device.link.cut()
    began_s = time.time()
    with device.running(FakeClocks(wrong_by_s=5 * 86_400)):
        device.status(lambda now: now.sounding)
        device.link.restore()
        first = detections(device)[0]
    assert began_s + 50 < first.onset_s < first.detected_s == first.seen_s < time.time() + 90


def test_an_alarm_leaves_before_a_backlog_of_events_for_review(device):
    device.desire(detection=ON)
    play(device, ("interictal", 10), start="2025-01-01T00:00:00Z")
    device.run()
    device.link.cut()
    play(device, *BRIEF * 12, *ONGOING)
    with device.running():
        device.status(lambda now: now.sounding)
        device.link.restore()
        detections(device, 13)
    arrived = sorted(device.stamped("alarms"), key=lambda each: (each[0], -each[1].level))
    assert 3 in [message.level for _, message in arrived[:2]]


def test_held_detections_are_bounded_and_displace_no_other_message(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_DETECTIONS", 3)
    outbox = Outbox(tmp_path / "outbox.db", Loop(), 2**20)
    outbox.hold_detections(True)
    reviews = [OutboxMessage("reviews", b"%d" % number) for number in range(9)]
    outbox.commit([OutboxMessage("detections", b"seizure"), *reviews, OutboxMessage("alarms", b"warning")])
    assert wait_for(lambda: [each.payload for each in outbox.waiting()]) == [b"warning"]
    assert outbox.backlog == 1
    outbox.hold_detections(False)
    wait_for(
        lambda: [each.payload for each in outbox.waiting()] == [b"seizure", b"warning", b"6", b"7", b"8"]
    )
    outbox.close()


def test_after_a_kill_in_mid_seizure_the_room_sounds_at_once_and_the_same_event_goes_on(home):
    play(home, ("interictal", 60), ("seizure", 3600), ("interictal", 60), speed=60)
    with home.process():
        home.status(lambda now: now.sounding)
    home.configure(source={"speed": 0})
    with home.running():
        assert home.status().sounding
        wait_for(lambda: any(each.ending for each in list_seizures(home.state_dir).events))
    [event] = list_seizures(home.state_dir).events
    assert (event.ending, event.duration_s) == ("ended", pytest.approx(3600, abs=10))


def test_a_reboot_in_mid_seizure_tells_the_team_that_its_end_is_unknown(device):
    play(device, *ONGOING, start="now")
    device.desire(detection=ON)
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


def test_the_next_patient_inherits_no_event_alarm_or_local_detector(device):
    play(device, *ONGOING)
    device.desire(detection=ON)
    with device.running():
        device.status(lambda now: now.sounding)
        device.desire(patient="next", patient_since_s=START_S + 90)
        device.status(lambda now: not now.sounding and now.state != "seizure")
        assert course(detections(device, 2)) == [(3, None), (3, "signal-lost")]
    listing = list_seizures(device.state_dir)
    assert (listing.events, listing.name) == ([], "The generic detector")


def test_the_patients_own_detector_is_verified_kept_and_given_up(device):
    def refusal(beat):
        return " ".join(fault.detail for fault in beat.faults)

    play(device, *SHORT)
    own = rhythm_detector(4.5)
    device.desire(active_model=1, detection=ON | {"detector": 2})
    with device.running():
        device.answer(device.offer(1, amplitude_model()))
        device.answer(device.offer(2, own))
        assert {each.detector_version for each in detections(device)} == {2}
        device.heartbeat(lambda beat: (beat.active_model, beat.detector.version) == (1, 2))
    device.link.cut()
    with device.running():
        assert device.status().detector.version == 2
        device.link.restore()
        device.desire(detection=ON)
        device.heartbeat(lambda beat: beat.detector.version is None and not beat.faults)
        for cause, offer in {
            "checksum differs": device.offer(3, own, served=own[:-1] + b"\1"),
            "predicts seizures": device.offer(4, amplitude_model()),
        }.items():
            device.desire(detection=ON | {"detector": offer.version})
            device.answer(offer)
            beat = device.heartbeat(lambda beat, cause=cause: cause in refusal(beat))
            assert (beat.active_model, beat.detector.version) == (1, None)


@pytest.mark.parametrize(
    ("consent", "asked", "windows"), [(True, True, 142), (True, False, 0), (False, True, 0)]
)
def test_the_detectors_features_go_up_only_when_asked_for_and_with_consent(device, consent, asked, windows):
    play(device, *SHORT)
    device.desire(upload_features=consent, detection=ON | {"upload": asked})
    device.run()
    detections(device)
    wait_for(lambda: len(device.window_starts("detection")) >= windows)
    assert np.array_equal(device.window_starts("detection"), START_S + np.arange(windows))


def test_the_clip_of_a_detection_can_be_fetched(device):
    play(device, *SHORT)
    device.desire(upload_clips=True, detection=ON)
    with device.running():
        event = wait_for(lambda: [each for each in detections(device) if each.ending])[0]
        url = device.url("put_object", f"clips/{device.id}/seizure")
        device.send(ClipRequest(episode="e", start_s=event.onset_s - 30, end_s=event.seen_s + 30, url=url))
        assert wait_for(lambda: device.got("status", "clip-report"))[0].uploaded


def test_a_signal_too_slow_for_the_detector_is_a_fault(home):
    slow = Montage(channels=("C3",), rate_hz=64)
    home.replay(write_synthetic_eeg(home.folder / "a.edf", ("interictal", 60), montage=slow))
    assert (finding(home).verdict, "100 Hz" in finding(home).detail) == ("failed", True)
    with home.running():
        status = home.status(lambda now: now.faults)
    assert (status.detector, "not detected" in status.faults["model-refused"]) == (None, True)


def test_a_damaged_local_detector_is_a_fault_and_the_generic_one_runs(home):
    play(home, ("interictal", 60))
    home.use_detector(b"damaged")
    assert finding(home).verdict == "failed"
    with home.running():
        assert "local.detector is not a model" in home.status(lambda now: now.faults).faults["model-refused"]
    assert list_seizures(home.state_dir).name == "The generic detector"


def test_an_answer_on_the_command_line_reaches_the_running_agent_and_outlasts_it(home):
    play(home, *BRIEF, *SHORT)
    home.use_detector(rhythm_detector(2.5))
    with home.running():
        home.status(lambda now: now.sounding)
        wait_for(lambda: (home.state_dir / "seizures.json").exists())
        wait_for(lambda: [each.ending for each in list_seizures(home.state_dir).events] == ["ended"] * 2)
        answered = preictal_json("edge", "answer", "last", "False-Alarm", "--config", home.config)
        status = home.status(lambda now: now.detector.reason == "false-alarms" and not now.sounding)
    assert status.detector.threshold == answered["detector"]["threshold"] > answered["event"]["score"]

    text = preictal("edge", "seizures", "--config", home.config).stdout
    assert f"Threshold: {status.detector.threshold:.2f} (default 1.00, bounds 0.00 to 3.00)" in text
    assert [word in text for word in ("for review", "false-alarm", answered["event"]["id"])] == [True] * 3
    assert answer_event(home.state_dir, "last", None).detector.threshold == RHYTHM_RULE.threshold


def test_answers_that_cannot_be_given_or_read_say_why(home):
    with pytest.raises(InputError, match="No detector has run"):
        list_seizures(AgentFolder(home.folder / "new").state_dir)
    play(home, *SHORT)
    home.run()
    with pytest.raises(InputError, match="no event 'd1'"):
        answer_event(home.state_dir, "d1", "seizure")
    (home.state_dir / "answers.json").write_text("{")
    with home.running():
        assert "answers.json is damaged" in home.status(lambda now: now.faults).faults["settings-refused"]
