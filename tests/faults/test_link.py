"""A link that is cut all night, that flaps, and that is half open."""

import random
import time

import pytest

from functions.store.features import list_objects
from tests.faults.support.bedside import DEADLINE_S, sounded
from tests.faults.support.night import STORM_S
from tests.faults.support.size import SEED, SIZE
from tests.support.waiting import wait_for

_HANDSHAKE_BYTES = 20_000
_OVERTAKING_BYTES = 110_000
"""The agent lets 64 KB of small batches, as these are, stand before an alarm."""


def learn_orders(bedside):
    """A device that has been online before knows the time, and which sets to upload."""
    with bedside.agent(0, "--until-s", 1) as agent:
        assert agent.wait(DEADLINE_S) == 0


def stored_bytes(bedside):
    bedside.stack.drain("features")
    return sum(each.size_bytes for each in list_objects(bedside.stack.cloud, f"features/{bedside.patient}/"))


def test_after_a_night_offline_a_new_alarm_overtakes_the_backlog_and_all_arrives_once(bedside, measured):
    night, link = bedside.night, bedside.link
    bedside.start_s -= night.duration_s
    last_storm_s = night.duration_s - STORM_S
    learn_orders(bedside)
    link.cut()
    bedside.configure(settings={"drain_s": 0})
    with bedside.agent(5000, "--until-s", last_storm_s) as agent:
        assert agent.wait(DEADLINE_S) == 0
    assert sounded(bedside.log) == bedside.warning_ids[:-1]
    assert (stored_bytes(bedside), bedside.inbox.messages()) == (0, [])

    link.ration = _HANDSHAKE_BYTES
    link.mend()
    bedside.configure(settings={"drain_s": DEADLINE_S}, cloud={"keep_alive_s": 600})
    with bedside.agent(100, from_s=last_storm_s) as agent:
        wait_for(lambda: link.ration == 0, "the backlog to fill the link")
        bedside.rings_for(bedside.warning_ids[-1])
        link.ration = _OVERTAKING_BYTES
        bedside.hears("URGENT")
        ahead_bytes = stored_bytes(bedside)
        link.ration = None
        assert agent.wait(DEADLINE_S) == 0
    windows, alerts = bedside.check_cloud()
    backlog_bytes = stored_bytes(bedside)
    assert ahead_bytes < backlog_bytes - 50_000

    [past] = bedside.hears("Past, not live")[:1]
    latest = bedside.check_alerts()[-1]
    assert all(latest.id in each.text for each in bedside.inbox.messages() if "URGENT" in each.text)
    measured(
        f"{SIZE.hours} hours: {windows} windows and {alerts} alerts, each once; paged with at most "
        f"{ahead_bytes // 1000} of {backlog_bytes // 1000} KB sent; {past.text.partition(' http')[0]}"
    )


def test_through_a_flapping_link_every_alarm_sounds_and_all_arrives_once(bedside, measured):
    chance, link, breaks = random.Random(SEED), bedside.link, 0
    bedside.configure(cloud={"keep_alive_s": 4})
    with bedside.agent(2000) as agent:
        bedside.logs("Signal:")
        while len(sounded(bedside.log)) < len(bedside.warning_ids) and agent.poll() is None:
            time.sleep(chance.uniform(0, 2))
            chance.choice([link.freeze, link.deafen, link.mend])()
            time.sleep(chance.uniform(0, 0.7))
            link.cut()
            time.sleep(chance.uniform(0.1, 0.4))
            link.mend()
            breaks += 1
        assert agent.wait(DEADLINE_S) == 0
    assert sounded(bedside.log) == bedside.warning_ids
    connections = bedside.log.count("Connected to")
    assert connections > 1
    windows, alerts = bedside.check_cloud()
    measured(f"{breaks} breaks, {connections} connections: {windows} windows and {alerts} alerts, each once")


@pytest.mark.parametrize("silence", SIZE.cases("downwards", "both ways", quick=1))
def test_the_agent_leaves_a_half_open_link_by_itself_and_all_arrives_once(bedside, silence, measured):
    """With only the broker's answers lost, all that was in flight arrives twice."""
    link = bedside.link
    bedside.configure(cloud={"keep_alive_s": 4})
    with bedside.agent(bedside.night.duration_s / 3) as agent:
        bedside.logs("Signal:")
        (link.freeze if silence == "both ways" else link.deafen)()
        began_s = time.monotonic()
        bedside.logs("No link to")
        noticed_s = time.monotonic() - began_s
        bedside.rings_for(bedside.warning_ids[-1])
        link.mend()
        assert agent.wait(DEADLINE_S) == 0
    assert sounded(bedside.log) == bedside.warning_ids
    windows, alerts = bedside.check_cloud()
    measured(
        f"noticed in {noticed_s:.1f} s with keep_alive_s = 4: {windows} windows, {alerts} alerts, each once"
    )
