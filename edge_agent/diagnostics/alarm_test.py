"""The test alarm. It goes through the running agent, if any, since that holds the pins and the link."""

import os
import queue
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from edge_agent.alarm.base import OutputState
from edge_agent.alarm.controller import TEST_S, make_test_alarm
from edge_agent.alarm.outputs import Outputs
from edge_agent.config import CloudConfig, Config
from edge_agent.state_dir import AgentStatus, is_locked, read_status, wait_for_status
from edge_agent.threads import Loop, wait_until
from edge_agent.uplink.mqtt import MqttClient
from preictal.alarms.rules import ALARM
from preictal.errors import InputError


@dataclass(frozen=True)
class AlarmTestResult:
    """What went wrong with the local alarm and with sending to the cloud, or None where nothing did."""

    local_problem: str | None
    cloud_problem: str | None


def run_alarm_test(config: Config, wait_s: float) -> AlarmTestResult:
    """Sound the local alarm, and send a test alarm to the cloud if the config has one."""
    if is_locked(config.state_dir):
        return _test_through_agent(config, wait_s)
    local_problem = _sound_outputs(config)
    return AlarmTestResult(local_problem, _send_test_alarm(config.cloud, wait_s) if config.cloud else None)


def _test_through_agent(config: Config, wait_s: float) -> AlarmTestResult:
    before = wait_for_status(config.state_dir, wait_s)
    try:
        os.kill(before.pid, signal.SIGUSR1)
    except OSError as error:
        raise InputError(f"The agent cannot be reached: {error.strerror}. Run this as its user.") from None

    def status_reaches(condition: Callable[[AgentStatus], bool]) -> bool:
        return bool(wait_until(lambda: (now := read_status(config.state_dir)) and condition(now), wait_s))

    sounded = status_reaches(lambda now: now.tests_sounded > before.tests_sounded)
    time.sleep(TEST_S)
    delivered = not config.cloud or status_reaches(lambda now: now.tests_delivered > before.tests_delivered)
    after = read_status(config.state_dir) or before
    return AlarmTestResult(
        after.faults.get("local-alarm-failed") if sounded else "The agent did not answer.",
        None if delivered else after.link_problem or "the broker did not accept it",
    )


def _sound_outputs(config: Config) -> str | None:
    outputs = Outputs(config.alarm, Loop(), lambda: None)
    until_s = time.monotonic() + TEST_S * config.alarm.audible
    while True:
        outputs.show(OutputState("test", ALARM))
        if time.monotonic() >= until_s:
            break
        time.sleep(0.1)
    wait_until(lambda: outputs.idle, 40)
    problems = outputs.problems()
    outputs.close()
    return " ".join(problems) or None


def _send_test_alarm(cloud: CloudConfig, wait_s: float) -> str | None:
    mqtt = MqttClient(cloud)
    results: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    mqtt.start()
    try:
        wait_until(lambda: mqtt.connected or mqtt.problem, wait_s)
        if mqtt.connected:
            mqtt.publish(mqtt.lane_topic("alarms"), make_test_alarm(time.time()).encode(), results.put)
            with suppress(queue.Empty):
                return results.get(timeout=wait_s)
        return mqtt.problem or "the broker did not answer"
    finally:
        mqtt.stop()
