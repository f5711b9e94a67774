"""Faults that the running agent reports to the cloud."""

import resource
import subprocess

import numpy as np

from tests.edge_agent.scenarios import BEFORE_MIDNIGHT, BEFORE_MIDNIGHT_S, fault_codes
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for


def test_a_fault_that_came_and_went_offline_is_reported_once(device, tmp_path, caplog):
    device.replay(
        write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 120), ("flat", 600), ("interictal", 300))
    )
    device.link.cut()
    with device.running():
        wait_for(lambda: "Recovered from electrodes-off" in caplog.text)
        device.link.restore()
        device.heartbeat(lambda heartbeat: not heartbeat.faults)

    [fault] = [fault for heartbeat in device.received("status", "heartbeat") for fault in heartbeat.faults]
    assert fault.code == "electrodes-off"
    assert fault.detail == "This is now over. No usable signal from C3, C4. Check the electrodes."


def test_heartbeat_sequences_rise_across_a_restart_and_a_corrupt_outbox_is_reported(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 60)), start=BEFORE_MIDNIGHT)
    device.run()
    (device.state_dir / "outbox.db").write_bytes(b"not a database" * 1000)
    device.run()

    heartbeats = device.received("status", "heartbeat")
    assert fault_codes(heartbeats[-1]) == ["outbox-corrupt"]
    assert (np.diff([heartbeat.sequence for heartbeat in heartbeats]) > 0).all()
    assert len(device.window_starts("spectral6")) == 4


def test_on_a_full_disk_the_alarm_is_sent_and_the_fault_is_reported(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=BEFORE_MIDNIGHT)
    device.use_model(amplitude_model())
    with device.process(stderr=subprocess.DEVNULL) as agent:
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, (0, 0))
        assert agent.wait(DEADLINE_S) == 0

    assert [alarm.started_s for alarm in device.received("alarms")] == [BEFORE_MIDNIGHT_S + 90]
    assert len(device.window_starts("spectral6")) == 4
    assert fault_codes(device.heartbeat(fault_codes)) == ["disk-full"]
