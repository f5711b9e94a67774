"""What reaches the cloud, and when, through outages and wrong clocks."""

import resource
import subprocess
import time
from datetime import datetime

import numpy as np
import pytest

from preictal.extractor import Extractor
from preictal.recordings import open_recording
from tests.support.agent_bench import FakeClocks
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for

START = "2026-03-01T23:30:00Z"
START_S = datetime.fromisoformat(START).timestamp()
YEAR_S = 365 * 86_400


def codes(heartbeat):
    return [fault.code for fault in heartbeat.faults]


def test_the_features_sent_for_a_real_recording_are_those_computed_offline(device, shared_data):
    recording = open_recording(shared_data / "chbmit_2ch" / "chb11" / "chb11_99.edf")
    expected = Extractor("spectral6", recording.montage).run(recording.chunks(1000))
    device.replay(recording.path, start=START)
    device.desire()
    device.run()

    blocks = [batch.block for batch in wait_for(lambda: device.got("features"))]
    assert len(expected) == 27
    assert np.array_equal(np.concatenate([block.values for block in blocks]), expected.values)
    assert np.array_equal(device.window_starts("spectral6"), START_S + 30 * np.arange(27))


def test_the_shadow_chooses_the_sets_and_one_that_is_raw_eeg_is_refused(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 120)), start=START)
    device.desire(upload_sets=["temporal", "samples", "no-such-set"])
    device.run()

    assert {batch.header.feature_set for batch in device.got("features")} == {"temporal"}
    [fault] = device.heartbeat(codes).faults
    assert fault.code == "settings-refused"
    assert "samples may not leave" in fault.detail
    assert "no-such-set" in fault.detail


def test_without_consent_alarms_leave_but_no_features(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=START)
    device.use_model(amplitude_model())
    device.desire(upload_features=False)
    device.run()

    [alarm] = device.got("alarms")
    assert alarm.started_s == START_S + 90
    assert device.got("features") == []


def test_features_buffered_offline_are_deleted_if_consent_has_been_withdrawn(device, tmp_path, caplog):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 600)), start=START)
    device.configure(settings={"drain_s": 0})
    device.link.cut()
    device.run()
    assert "stay in the outbox" in caplog.text

    device.desire(upload_features=False)
    device.link.restore()
    with device.running():
        device.heartbeat(lambda beat: beat.backlog == 0 and beat.state == "not-predicting")
    assert device.got("features") == []


def test_after_a_day_offline_the_alarm_overtakes_the_backlog_and_all_data_arrives_once(device, tmp_path):
    device.replay(
        write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 86_400), ("preictal", 300)), start=START
    )
    device.use_model(amplitude_model())
    device.link.cut()
    with device.running():
        assert device.status(lambda now: now.sounding).link_problem
        device.link.restore()
        wait_for(lambda: device.got("alarms") and len(device.window_starts("spectral6")) >= 2880)

    assert np.array_equal(device.window_starts("spectral6"), START_S + 30 * np.arange(2890))
    assert device.stamped("alarms")[0][0] <= min(at_ms for at_ms, _ in device.stamped("features"))
    assert {alarm.started_s for alarm in device.got("alarms")} == {START_S + 86_400 + 90}


def test_a_half_open_link_is_noticed_and_what_it_swallowed_is_sent_again(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 60)))
    device.configure(cloud={"keep_alive_s": 2})
    with device.running() as agent:
        device.heartbeat(lambda beat: beat.state == "not-predicting")
        device.link.freeze()
        agent.test()
        assert device.status(lambda now: now.link_problem).tests_delivered == 0
        device.link.restore()
        device.status(lambda now: now.tests_delivered == 1)
    assert [alarm.test for alarm in device.got("alarms")] == [True]


def test_a_message_that_the_broker_refuses_stays_in_the_outbox(device, tmp_path, caplog):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=START, wait_s=0)
    device.use_model(amplitude_model())
    device.configure(cloud={"namespace": "mistyped"})
    with device.running():
        wait_for(lambda: "NOT_AUTHORIZED" in caplog.text)
    assert device.got("alarms") == []

    device.configure(cloud={"namespace": device.cloud.settings.namespace})
    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 30)), start="now")
    device.run()
    assert [alarm.started_s for alarm in device.got("alarms")] == [START_S + 90]


@pytest.mark.parametrize("wrong_by_s", [-56 * YEAR_S, -7200, 10 * YEAR_S], ids=["1970", "behind", "ahead"])
def test_a_warning_raised_under_a_wrong_clock_arrives_live_and_truly_dated(device, tmp_path, wrong_by_s):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)))
    device.use_model(amplitude_model())
    device.link.cut()
    began_s = time.time()
    with device.running(FakeClocks(wrong_by_s)):
        device.status(lambda now: now.sounding)
        sounded_s = time.time()
        device.link.restore()
        [alarm] = wait_for(lambda: device.got("alarms"))
        assert device.status().sounding

    # The broker tells the time to the second, and its answer may be three seconds on the way.
    assert began_s - 5 < alarm.started_s - 90 < sounded_s + 5
    assert alarm.ends_s - alarm.started_s == pytest.approx(1800)
    assert device.window_starts("spectral6") == pytest.approx(
        alarm.started_s - 90 + 30 * np.arange(4), abs=1e-3
    )


def test_an_alarm_left_by_a_boot_that_never_knew_the_time_arrives_as_past(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)))
    device.use_model(amplitude_model())
    device.link.cut()
    with device.running(FakeClocks(-86_400, boot="yesterday")):
        device.status(lambda now: now.sounding)

    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 120)))
    device.link.restore()
    with device.running(FakeClocks(-86_400, boot="today")):
        [alarm] = wait_for(lambda: device.got("alarms"))
        assert not device.status(lambda now: now.state == "low").sounding
    assert alarm.ends_s < time.time()


@pytest.mark.parametrize(("off_for_s", "state"), [(0, "warning"), (86_400, "low")])
def test_after_a_reboot_a_warning_sounds_again_only_if_the_true_time_is_within_it(
    device, tmp_path, off_for_s, state
):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)))
    device.use_model(amplitude_model())
    device.link.cut()
    earlier = FakeClocks(-off_for_s, boot="before")
    earlier.synchronised = lambda: True
    with device.running(earlier):
        device.status(lambda now: now.sounding)

    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 120)))
    with device.running(FakeClocks(-off_for_s, boot="after")):
        assert not device.status(lambda now: now.state == "low").sounding
        device.link.restore()
        assert device.heartbeat(lambda beat: True).state == state


def test_a_fault_that_came_and_went_offline_is_told_once(device, tmp_path, caplog):
    device.replay(
        write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 120), ("flat", 600), ("interictal", 300))
    )
    device.link.cut()
    with device.running():
        wait_for(lambda: "Recovered from electrodes-off" in caplog.text)
        device.link.restore()
        device.heartbeat(lambda beat: not beat.faults)

    [fault] = [fault for beat in device.got("status", "heartbeat") for fault in beat.faults]
    assert fault.code == "electrodes-off"
    assert fault.detail == "This is now over. No usable signal from C3, C4. Check the electrodes."


def test_remote_settings_apply_and_bad_ones_are_refused_without_holding_back_the_rest(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 60)))
    with device.running():
        device.desire(settings={"heartbeat_s": 7}, settings_version=1)
        assert device.heartbeat(lambda beat: beat.settings_version == 1).interval_s == 7

        device.desire(settings={"heartbeat_s": 9999}, settings_version=2, silent_model=4)
        refusal = device.heartbeat(codes)
        assert (codes(refusal), refusal.settings_version, refusal.interval_s) == (["settings-refused"], 1, 7)
        wait_for(lambda: device.requests(4))


def test_heartbeat_sequences_rise_across_a_restart_and_a_corrupt_outbox_is_reported(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 60)), start=START)
    device.run()
    (device.state_dir / "outbox.db").write_bytes(b"not a database" * 1000)
    device.run()

    beats = device.got("status", "heartbeat")
    assert codes(beats[-1]) == ["outbox-corrupt"]
    assert (np.diff([beat.sequence for beat in beats]) > 0).all()
    assert len(device.window_starts("spectral6")) == 4


def test_on_a_full_disk_the_alarm_is_sent_and_the_fault_is_told(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=START)
    device.use_model(amplitude_model())
    with device.process(stderr=subprocess.DEVNULL) as agent:
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, (0, 0))
        assert agent.wait(DEADLINE_S) == 0

    assert [alarm.started_s for alarm in device.got("alarms")] == [START_S + 90]
    assert len(device.window_starts("spectral6")) == 4
    assert codes(device.heartbeat(codes)) == ["disk-full"]


def test_a_killed_replay_goes_on_without_losing_or_moving_a_window(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 7200)), start=START, speed=1000)
    device.desire(upload_sets=["spectral6", "lightweight"])
    with device.process():
        wait_for(lambda: len(device.window_starts("spectral6")))
    assert len(device.window_starts("spectral6")) < 240
    device.run()

    for name, step_s, count in ("spectral6", 30, 240), ("lightweight", 5.12, 1406):
        starts_s = np.unique((device.window_starts(name) - START_S).round(3))
        assert starts_s == pytest.approx(step_s * np.arange(count))
