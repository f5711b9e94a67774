"""The test alarm: through the running agent if there is one, since it holds the pins and the link."""

import os
import queue
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_agent.alarm.base import OutputState
from edge_agent.alarm.controller import TEST_S, trial_alarm
from edge_agent.alarm.outputs import Outputs
from edge_agent.config import CloudConfig, Config
from edge_agent.state_dir import AgentStatus, is_claimed, read_status
from edge_agent.threads import Loop, wait_until
from edge_agent.uplink.mqtt import MqttClient
from preictal.alarms.rules import ALARM
from preictal.errors import InputError


@dataclass(frozen=True)
class AlarmTestResult:
    """What went wrong in the room, and on the way to the cloud."""

    local_problem: str | None
    cloud_problem: str | None


def sound_test(config: Config, wait_s: float) -> AlarmTestResult:
    if is_claimed(config.state_dir):
        return _through_the_agent(config, wait_s)
    local_problem = _sound(config)
    return AlarmTestResult(local_problem, _send(config.cloud, wait_s) if config.cloud else None)


def running_status(folder: Path, wait_s: float) -> AgentStatus:
    if (status := wait_until(lambda: read_status(folder), wait_s)) is None:
        raise InputError(f"An agent runs in {folder}, but writes no status. Check its log and its disk.")
    return status


def _through_the_agent(config: Config, wait_s: float) -> AlarmTestResult:
    before = running_status(config.state_dir, wait_s)
    try:
        os.kill(before.pid, signal.SIGUSR1)
    except OSError as error:
        raise InputError(f"The agent cannot be reached: {error.strerror}. Run this as its user.") from None

    def reaches(wanted: Callable[[AgentStatus], bool]) -> bool:
        return bool(wait_until(lambda: (now := read_status(config.state_dir)) and wanted(now), wait_s))

    sounded = reaches(lambda now: now.tests_sounded > before.tests_sounded)
    time.sleep(TEST_S)
    delivered = not config.cloud or reaches(lambda now: now.tests_delivered > before.tests_delivered)
    after = read_status(config.state_dir) or before
    return AlarmTestResult(
        after.faults.get("local-alarm-failed") if sounded else "The agent did not answer.",
        None if delivered else after.link_problem or "the broker did not accept it",
    )


def _sound(config: Config) -> str | None:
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


def _send(cloud: CloudConfig, wait_s: float) -> str | None:
    link = MqttClient(cloud)
    answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    link.start()
    try:
        wait_until(lambda: link.up or link.problem, wait_s)
        if link.up:
            link.publish(link.lane_topic("alarms"), trial_alarm(time.time()).encode(), answers.put)
            with suppress(queue.Empty):
                return answers.get(timeout=wait_s)
        return link.problem or "the broker did not answer"
    finally:
        link.stop()
