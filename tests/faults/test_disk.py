"""The agent on a disk that is completely full."""

import pytest

from tests.faults.support.device import sounded_warnings
from tests.faults.support.disk import small_disk
from tests.faults.support.size import SIZE
from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    "when", SIZE.cases("while the link is down", "while it runs", "before the start", quick=1)
)
def test_with_a_full_disk_alarms_sound_and_are_sent(device, when, report_measurement):
    disk = small_disk(device.state_dir)
    device.configure(settings={"reserve_mb": 0})  # so that the writes are tried, and really fail
    prefix = disk.prefix(full=when == "before the start")
    with device.agent(device.reference.duration_s / 4, "--stay", prefix=prefix) as agent:
        device.wait_for_log("Signal:")
        if when == "while the link is down":
            device.link.cut()
        if when != "before the start":
            disk.fill(agent)
        device.wait_for_log("Fault disk-full: The disk cannot be written")
        device.wait_for_local_alarm(device.warning_ids[-1])
        device.link.restore()
        device.wait_for_notification("Fault")
        wait_for(lambda: passes(device.check_alerts), "every alert")
        assert "Recovered from disk-full" not in device.log

        disk.free(agent)
        device.wait_for_notification("Recovered")
        agent.terminate()
        assert agent.wait(60) == 0
    assert sounded_warnings(device.log) == device.warning_ids
    windows, alerts = device.check_cloud()
    report_measurement(f"{disk.name}: {windows} windows and {alerts} alerts, each once")


def passes(check):
    try:
        return check()
    except AssertionError:
        return False
