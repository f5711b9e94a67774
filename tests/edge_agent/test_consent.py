"""What leaves the device without consent, and what the next patient inherits."""

import numpy as np
import pytest

from edge_agent.diagnostics.seizures import list_seizures
from tests.edge_agent.scenarios import (
    ALARM_ON,
    BEFORE_MIDNIGHT,
    BEFORE_MIDNIGHT_S,
    ONGOING,
    SHORT,
    START_S,
    detections,
    levels_and_endings,
    play,
    running_model_1,
)
from tests.support.signals import (
    amplitude_model,
    write_synthetic_eeg,
)
from tests.support.waiting import wait_for


def test_a_new_patient_inherits_no_model_warning_or_raw_eeg_and_the_backlog_is_kept(device):
    play(device, ("preictal", 14_400), speed=120)
    with running_model_1(device, amplitude_model(), upload_clips=True):
        device.link.cut()
        device.status(lambda status: status.sounding)
        wait_for(lambda: list(device.state_dir.glob("ring/*.npz")))
        device.set_desired(
            patient="next", patient_since_s=START_S + 45, active_model=None, upload_features=False
        )
        device.link.restore()
        device.status(
            lambda status: not status.sounding and status.state != "warning" and status.active_model is None
        )
        wait_for(lambda: not list(device.state_dir.glob(f"*/{device.patient}*")))

    starts_s = device.window_starts("spectral6")
    assert len(starts_s) >= 3
    assert np.array_equal(starts_s, START_S + 30 * np.arange(len(starts_s)))


def test_the_next_patient_inherits_no_event_alarm_or_local_detector(device):
    play(device, *ONGOING)
    device.set_desired(detection=ALARM_ON)
    with device.running():
        device.status(lambda status: status.sounding)
        device.set_desired(patient="next", patient_since_s=START_S + 90)
        device.status(lambda status: not status.sounding and status.state != "seizure")
        assert levels_and_endings(detections(device, 2)) == [(3, None), (3, "signal-lost")]
    listing = list_seizures(device.state_dir)
    assert (listing.events, listing.name) == ([], "The generic detector")


@pytest.mark.parametrize(
    ("consent", "asked", "windows"), [(True, True, 142), (True, False, 0), (False, True, 0)]
)
def test_the_detectors_features_go_up_only_when_asked_for_and_with_consent(device, consent, asked, windows):
    play(device, *SHORT)
    device.set_desired(upload_features=consent, detection=ALARM_ON | {"upload": asked})
    device.run()
    detections(device)
    wait_for(lambda: len(device.window_starts("detection")) >= windows)
    assert np.array_equal(device.window_starts("detection"), START_S + np.arange(windows))


def test_without_consent_alarms_leave_but_no_features(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=BEFORE_MIDNIGHT)
    device.use_model(amplitude_model())
    device.set_desired(upload_features=False)
    device.run()

    [alarm] = device.received("alarms")
    assert alarm.started_s == BEFORE_MIDNIGHT_S + 90
    assert device.received("features") == []


def test_features_buffered_offline_are_deleted_if_consent_has_been_withdrawn(device, tmp_path, caplog):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 600)), start=BEFORE_MIDNIGHT)
    device.configure(settings={"drain_s": 0})
    device.link.cut()
    device.run()
    assert "stay in the outbox" in caplog.text

    device.set_desired(upload_features=False)
    device.link.restore()
    with device.running():
        device.heartbeat(lambda heartbeat: heartbeat.backlog == 0 and heartbeat.state == "not-predicting")
    assert device.received("features") == []
