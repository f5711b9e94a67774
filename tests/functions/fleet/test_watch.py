"""The check that runs every minute, which finds offline devices and sends pending bulletins."""

import time

import pytest

from functions.fleet.status import handle_heartbeat
from functions.fleet.watch import run_due_checks
from tests.support.enrolment import enrol, heartbeat
from tests.support.fleet import (
    count_requests,
    send_heartbeat,
    sent_bulletins,
    survives,
    uplink,
)


@pytest.fixture
def ada(cloud, tmp_path):
    enrolled = enrol(cloud, tmp_path)
    send_heartbeat(cloud, enrolled.device)
    return enrolled


def test_by_default_an_offline_device_is_reported_within_five_minutes_and_a_live_one_is_not(
    cloud, ada, tmp_path
):
    bea, now_s = enrol(cloud, tmp_path), time.time()
    send_heartbeat(cloud, bea.device, at_s=now_s + 180)
    run_due_checks(cloud, now_s + 180, 60)
    assert sent_bulletins(cloud) == []
    # The next run may be a minute away, so the device must be due after four.
    with count_requests(cloud) as requests:
        run_due_checks(cloud, now_s + 240, 60)
    run_due_checks(cloud, now_s + 300, 60)
    assert sent_bulletins(cloud) == [(ada.patient, "fault", "device-offline")]
    assert not requests["Scan"]


def test_a_run_that_leaves_an_offline_device_unchecked_is_not_counted(cloud, ada, monkeypatch, capsys):
    monkeypatch.setenv("AWS_LAMBDA_FUNCTION_NAME", "watch")
    monkeypatch.setenv("POWERTOOLS_METRICS_NAMESPACE", "preictal")
    run_due_checks(cloud, time.time() + 240, budget_s=0)
    assert "WatchRuns" not in capsys.readouterr().out
    run_due_checks(cloud, time.time() + 240, budget_s=60)
    assert "WatchRuns" in capsys.readouterr().out


def test_a_bulletin_that_could_not_be_sent_is_sent_by_the_next_run(cloud, ada):
    arrived, message = uplink(cloud, ada.device), heartbeat("disk-full")
    assert not survives(cloud, 4, lambda: handle_heartbeat(cloud, arrived, message, time.time()))
    assert sent_bulletins(cloud) == []
    run_due_checks(cloud, time.time() + 1, 60)
    assert sent_bulletins(cloud) == [(ada.patient, "fault", "disk-full")]
