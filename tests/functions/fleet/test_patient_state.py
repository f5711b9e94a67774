"""The state that a caregiver sees, on a simulated clock."""

import pytest

from tests.support.fleet import ENROLLED_S, SimulatedStatus


@pytest.fixture
def device():
    return SimulatedStatus()


def test_low_risk_turns_unknown_when_heartbeats_stop_even_if_no_check_has_run(device):
    assert device.risk_state(0) == ("unknown", "not-connected")
    device.heartbeat(0)
    assert [device.risk_state(199), device.risk_state(200)] == [("low", None), ("unknown", "device-offline")]


def test_a_warning_runs_to_its_end_though_the_device_dies(device):
    device.heartbeat(0, state="warning", warning_ends_s=ENROLLED_S + 1800)
    assert [device.risk_state(1799), device.risk_state(1800)] == [
        ("warning", None),
        ("unknown", "device-offline"),
    ]
    assert device.risk_state(1800, alert_ends_s=ENROLLED_S + 2000) == ("warning", None)


def test_a_reported_seizure_comes_before_a_warning_and_a_fault_but_does_not_outlast_the_device(device):
    device.heartbeat(0, "electrodes-off", state="seizure")
    assert device.risk_state(199, alert_ends_s=ENROLLED_S + 2000) == ("seizure", None)
    assert device.risk_state(200) == ("unknown", "device-offline")


def test_an_unknown_state_names_the_fault_that_stops_monitoring(device):
    device.heartbeat(0, "disk-full", "electrodes-off")
    assert device.risk_state(1) == ("unknown", "electrodes-off")
    device.patient.off_headset_until_s = ENROLLED_S + 100
    assert device.risk_state(1) == ("unknown", "off-headset")
    device.heartbeat(60, "disk-full", state="not-predicting")
    assert device.risk_state(61) == ("not-predicting", None)


def test_a_model_that_fails_in_the_cloud_is_not_low_risk(device):
    device.patient.placement = "cloud"
    device.heartbeat(0)
    assert device.risk_state(1, cloud_model_failed=True) == ("unknown", "cloud-model-failed")
