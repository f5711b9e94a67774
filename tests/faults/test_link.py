"""A link that is cut all night, that flaps, and that is half open."""

import random
import time

import pytest

from functions.store.features import list_objects
from tests.faults.support.device import DEADLINE_S, sounded_warnings
from tests.faults.support.reference import PREICTAL_SIGNAL_S
from tests.faults.support.size import SEED, SIZE
from tests.support.waiting import wait_for

_HANDSHAKE_BYTES = 20_000
_OVERTAKING_BYTES = 110_000
"""Enough for an alarm to get through: the agent may have 64 KB of small batches in flight ahead of it."""


def fetch_desired_state(device):
    """Run the agent online briefly, so that it knows the time and which feature sets to upload."""
    with device.agent(0, "--until-s", 1) as agent:
        assert agent.wait(DEADLINE_S) == 0


def stored_bytes(device):
    device.stack.drain("features")
    return sum(each.size_bytes for each in list_objects(device.stack.cloud, f"features/{device.patient}/"))


def test_after_a_night_offline_a_new_alarm_overtakes_the_backlog_and_all_arrives_once(
    device, report_measurement
):
    reference, link = device.reference, device.link
    device.start_s -= reference.duration_s
    last_preictal_s = reference.duration_s - PREICTAL_SIGNAL_S
    fetch_desired_state(device)
    link.cut()
    device.configure(settings={"drain_s": 0})
    with device.agent(5000, "--until-s", last_preictal_s) as agent:
        assert agent.wait(DEADLINE_S) == 0
    assert sounded_warnings(device.log) == device.warning_ids[:-1]
    assert (stored_bytes(device), device.inbox.messages()) == (0, [])

    link.uplink_budget_bytes = _HANDSHAKE_BYTES
    link.restore()
    device.configure(settings={"drain_s": DEADLINE_S}, cloud={"keep_alive_s": 600})
    with device.agent(100, from_s=last_preictal_s) as agent:
        wait_for(lambda: link.uplink_budget_bytes == 0, "the backlog to fill the link")
        device.wait_for_local_alarm(device.warning_ids[-1])
        link.uplink_budget_bytes = _OVERTAKING_BYTES
        device.wait_for_notification("URGENT")
        ahead_bytes = stored_bytes(device)
        link.uplink_budget_bytes = None
        assert agent.wait(DEADLINE_S) == 0
    windows, alerts = device.check_cloud()
    backlog_bytes = stored_bytes(device)
    assert ahead_bytes < backlog_bytes - 50_000

    [past] = device.wait_for_notification("Past, not live")[:1]
    latest = device.check_alerts()[-1]
    assert all(latest.id in each.text for each in device.inbox.messages() if "URGENT" in each.text)
    report_measurement(
        f"{SIZE.hours} hours: {windows} windows and {alerts} alerts, each once; paged with at most "
        f"{ahead_bytes // 1000} of {backlog_bytes // 1000} KB sent; {past.text.partition(' http')[0]}"
    )


def test_through_a_flapping_link_every_alarm_sounds_and_all_arrives_once(device, report_measurement):
    rng, link, breaks = random.Random(SEED), device.link, 0
    device.configure(cloud={"keep_alive_s": 4})
    with device.agent(2000) as agent:
        device.wait_for_log("Signal:")
        while len(sounded_warnings(device.log)) < len(device.warning_ids) and agent.poll() is None:
            time.sleep(rng.uniform(0, 2))
            rng.choice([link.freeze, link.drop_downlink, link.restore])()
            time.sleep(rng.uniform(0, 0.7))
            link.cut()
            time.sleep(rng.uniform(0.1, 0.4))
            link.restore()
            breaks += 1
        assert agent.wait(DEADLINE_S) == 0
    assert sounded_warnings(device.log) == device.warning_ids
    connections = device.log.count("Connected to")
    assert connections > 1
    windows, alerts = device.check_cloud()
    report_measurement(
        f"{breaks} breaks, {connections} connections: {windows} windows and {alerts} alerts, each once"
    )


@pytest.mark.parametrize("silence", SIZE.cases("downwards", "both ways", quick=1))
def test_the_agent_leaves_a_half_open_link_by_itself_and_all_arrives_once(
    device, silence, report_measurement
):
    """When only the broker's acknowledgements are lost, everything in flight arrives twice."""
    link = device.link
    device.configure(cloud={"keep_alive_s": 4})
    with device.agent(device.reference.duration_s / 3) as agent:
        device.wait_for_log("Signal:")
        (link.freeze if silence == "both ways" else link.drop_downlink)()
        began_s = time.monotonic()
        device.wait_for_log("No link to")
        noticed_s = time.monotonic() - began_s
        device.wait_for_local_alarm(device.warning_ids[-1])
        link.restore()
        assert agent.wait(DEADLINE_S) == 0
    assert sounded_warnings(device.log) == device.warning_ids
    windows, alerts = device.check_cloud()
    report_measurement(
        f"noticed in {noticed_s:.1f} s with keep_alive_s = 4: {windows} windows, {alerts} alerts, each once"
    )
