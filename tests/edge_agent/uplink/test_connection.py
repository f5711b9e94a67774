"""What reaches the cloud, and when, through outages and wrong clocks."""

import time

import numpy as np
import pytest

from tests.edge_agent.scenarios import BEFORE_MIDNIGHT, BEFORE_MIDNIGHT_S
from tests.support.agent_bench import FakeClocks
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import wait_for

YEAR_S = 365 * 86_400


def test_after_a_day_offline_the_alarm_overtakes_the_backlog_and_all_data_arrives_once(device, tmp_path):
    device.replay(
        write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 86_400), ("preictal", 300)),
        start=BEFORE_MIDNIGHT,
    )
    device.use_model(amplitude_model())
    device.link.cut()
    with device.running():
        assert device.status(lambda status: status.sounding).link_problem
        device.link.restore()
        wait_for(lambda: device.received("alarms") and len(device.window_starts("spectral6")) >= 2880)

    assert np.array_equal(device.window_starts("spectral6"), BEFORE_MIDNIGHT_S + 30 * np.arange(2890))
    assert device.received_with_times("alarms")[0][0] <= min(
        at_ms for at_ms, _ in device.received_with_times("features")
    )
    assert {alarm.started_s for alarm in device.received("alarms")} == {BEFORE_MIDNIGHT_S + 86_400 + 90}


def test_a_half_open_link_is_noticed_and_what_it_lost_is_sent_again(device, tmp_path):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 60)))
    device.configure(cloud={"keep_alive_s": 2})
    with device.running() as agent:
        device.heartbeat(lambda heartbeat: heartbeat.state == "not-predicting")
        device.link.freeze()
        agent.test()
        assert device.status(lambda status: status.link_problem).tests_delivered == 0
        device.link.restore()
        device.status(lambda status: status.tests_delivered == 1)
    assert [alarm.test for alarm in device.received("alarms")] == [True]


def test_a_message_that_the_broker_refuses_stays_in_the_outbox(device, tmp_path, caplog):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)), start=BEFORE_MIDNIGHT, wait_s=0)
    device.use_model(amplitude_model())
    device.configure(cloud={"namespace": "mistyped"})
    with device.running():
        wait_for(lambda: "NOT_AUTHORIZED" in caplog.text)
    assert device.received("alarms") == []

    device.configure(cloud={"namespace": device.cloud.settings.namespace})
    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 30)), start="now")
    device.run()
    assert [alarm.started_s for alarm in device.received("alarms")] == [BEFORE_MIDNIGHT_S + 90]


@pytest.mark.parametrize("wrong_by_s", [-56 * YEAR_S, -7200, 10 * YEAR_S], ids=["1970", "behind", "ahead"])
def test_a_warning_raised_under_a_wrong_clock_arrives_live_and_truly_dated(device, tmp_path, wrong_by_s):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)))
    device.use_model(amplitude_model())
    device.link.cut()
    began_s = time.time()
    with device.running(FakeClocks(wrong_by_s)):
        device.status(lambda status: status.sounding)
        sounded_s = time.time()
        device.link.restore()
        [alarm] = wait_for(lambda: device.received("alarms"))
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
        device.status(lambda status: status.sounding)

    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 120)))
    device.link.restore()
    with device.running(FakeClocks(-86_400, boot="today")):
        [alarm] = wait_for(lambda: device.received("alarms"))
        assert not device.status(lambda status: status.state == "low").sounding
    assert alarm.ends_s < time.time()
