"""The operator commands that show and decide detections, on moto."""

import pytest

from tests.support.cli import preictal_here, preictal_json
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import send_heartbeat
from tests.support.seizures import detection, detector_status, report


@pytest.fixture
def ada(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr("infra.deployment.connect", lambda _: cloud)
    monkeypatch.setattr("infra.deployment.operator_of", lambda _: OPERATOR)
    return enrol(cloud, tmp_path, zone="Europe/Berlin")


def output(*arguments):
    result = preictal_here(*arguments)
    assert result.returncode == 0, result.stderr
    return " ".join((result.stdout + result.stderr).split())


def test_the_threshold_its_bounds_and_its_reason_are_shown(cloud, ada):
    send_heartbeat(cloud, ada.device)
    assert "not detecting" in output("patient", "state", ada.patient)
    send_heartbeat(cloud, ada.device, detector=detector_status())
    for command in ("detection", "status", ada.patient), ("device", "show", ada.device):
        assert "2.40, raised by false alarms (default 2.00, bounds 1.00 to 4.00" in output(*command)


def test_the_alarm_and_the_budget_are_set_and_a_bad_budget_is_named(cloud, ada):
    send_heartbeat(cloud, ada.device, detector=detector_status())
    printed = output("detection", "set", ada.patient, "--no-seizure-alarm", "--false-alarms-per-week", 2)
    assert "has not yet reported that its alarm is off" in printed
    assert "Seizure alarm off False alarms a week 2" in output("patient", "show", ada.patient)
    refused = preictal_here("detection", "set", ada.patient, "--false-alarms-per-week", 0)
    assert (refused.returncode, "false_alarms_per_week" in refused.stderr) == (2, True)


def test_a_new_patient_has_the_alarm_unless_it_is_declined(ada):
    added = [
        preictal_json("patient", "add", "Eve", *flag, run=preictal_here)
        for flag in ([], ["--no-seizure-alarm"])
    ]
    assert [each["seizure_alarm"] for each in added] == [True, False]


def test_an_alarm_is_listed_as_an_alert_and_confirmed_into_the_diary(cloud, ada):
    found = report(cloud, ada.device, detection(1_760_052_600, 50, "signal-lost"))
    assert f"{found} seizure 2025-10-10 01:30:00 CEST" in output("alert", "list", ada.patient)
    assert f"{found} alarm 2025-10-10 01:30:00 CEST 50 or more" in output("detection", "list", ada.patient)
    assert "50 or more no detection" in output("detection", "show", ada.patient, found)
    output("detection", "confirm", ada.patient, found)
    assert "50 or more yes detection" in output("diary", "list", ada.patient)
    assert output("detection", "list", ada.patient) == "No detection waits for review."
