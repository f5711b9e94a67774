"""The delay from a device publishing an alarm to SNS publishing its alert, while a fleet streams.

It runs on the local stack. Each simulated device holds its own MQTT connection, and sends what an agent with
23 channels and default settings would: a heartbeat a minute, and a batch of features and one of risks every
five minutes. Every timed alarm comes from a different patient. The devices, the emulator and the functions
share this machine.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from functions.operations.contacts import NewContact, add_contact
from preictal.arrays import FeatureBlock
from preictal.features import feature_set
from preictal.montage import Montage
from preictal.terminal import note, print_table, say
from preictal.wire.batches import RISK_SET, BatchHeader, FeatureBatch
from tests.support.alarms import alarm_at
from tests.support.device_client import DeviceClient
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.stack import Stack, wait_for

MONTAGE = Montage(channels=tuple(f"C{index}" for index in range(23)), rate_hz=256)
HEARTBEAT_S, BATCH_S, ALARM_EVERY_S = 60, 300, 0.5
WARM_UP_ALARMS = 10

Schedule = list[tuple[float, Callable[[], None]]]


class SimulatedFleet:
    """Connected devices, each with its own patient and one contact."""

    def __init__(self, stack: Stack, folder: Path, exits: ExitStack) -> None:
        self.stack, self.folder, self.exits = stack, folder, exits
        self.devices: list[DeviceClient] = []
        self.topics: list[str] = []
        self._sent_s: dict[int, float] = {}

    def grow_to(self, size: int) -> None:
        contact = NewContact(name="Sam", channel="sms", address="+15555550100")
        while len(self.devices) < size:
            enrolled = enrol(self.stack.cloud, self.folder)
            self.topics.append(add_contact(self.stack.cloud, OPERATOR, enrolled.patient, contact).topic_arn)
            self.devices.append(self.exits.enter_context(enrolled.connect()))

    def alarm(self, index: int) -> None:
        self._sent_s[index] = time.time()
        self.devices[index].send("alarms", alarm_at(time.time()))

    def delays_ms(self, indexes: Sequence[int], schedule: Schedule) -> list[float]:
        """Run a schedule in which each of these devices raises one alarm, and return each alert's delay."""
        inbox = self.stack.inbox(*(self.topics[index] for index in indexes))
        begun_s = time.monotonic()
        for due_s, action in sorted(schedule, key=lambda entry: entry[0]):
            time.sleep(max(0, begun_s + due_s - time.monotonic()))
            action()
        wait_for(lambda: len({message.topic for message in inbox.messages()}) == len(indexes), "every alert")
        first_s = {message.topic: message.published_s for message in reversed(inbox.messages())}
        return [1000 * (first_s[self.topics[index]] - self._sent_s[index]) for index in indexes]

    def alarms(self, indexes: Sequence[int], every_s: float) -> Schedule:
        return [(position * every_s, partial(self.alarm, index)) for position, index in enumerate(indexes)]

    def streaming(self, duration_s: float) -> Schedule:
        """Return a schedule of every device's heartbeats and batches, at random phases."""
        phases = np.random.default_rng(0)
        return [
            (float(due_s), partial(send, device))
            for device in self.devices
            for send, period_s in ((send_heartbeat, HEARTBEAT_S), (send_batches, BATCH_S))
            for due_s in np.arange(phases.uniform(0, period_s), duration_s, period_s)
        ]


def send_heartbeat(device: DeviceClient) -> None:
    device.send("status", heartbeat(montage=MONTAGE))


def send_batches(device: DeviceClient) -> None:
    spectral = feature_set("spectral6")
    start_s = time.time() - np.arange(BATCH_S, 0, -spectral.step_s, dtype=float)
    for name, names, version in ("spectral6", spectral.names(MONTAGE), None), (RISK_SET, (RISK_SET,), 1):
        values = np.random.default_rng(0).random((len(start_s), len(names)), np.float32)
        block = FeatureBlock(names, spectral.window_s, start_s, values, np.ones(len(start_s), bool))
        device.send(
            "features",
            FeatureBatch(BatchHeader(feature_set=name, montage=MONTAGE, model_version=version), block),
        )


def measure(fleet: SimulatedFleet, devices: int, alarms: int) -> None:
    fleet.grow_to(1)
    [cold_ms] = fleet.delays_ms([0], fleet.alarms([0], 0))
    note(f"Enrolling {devices} devices...")
    fleet.grow_to(devices)
    warm_up = range(1, 1 + WARM_UP_ALARMS)
    fleet.delays_ms(warm_up, fleet.alarms(warm_up, 0) + fleet.streaming(10))
    fleet.stack.drain("status", "features")
    note(f"Timing {alarms} alarms...")
    timed = range(warm_up.stop, warm_up.stop + alarms)
    psutil.cpu_times_percent()
    warm_ms = fleet.delays_ms(
        timed, fleet.alarms(timed, ALARM_EVERY_S) + fleet.streaming(alarms * ALARM_EVERY_S)
    )
    stolen = psutil.cpu_times_percent().steal
    figures = [*np.percentile(warm_ms, [50, 90, 99, 100]), cold_ms]
    print_table(
        ("Devices", "Alarms", "p50 ms", "p90 ms", "p99 ms", "Longest ms", "Cold start ms"),
        [(devices, alarms, *map(round, figures))],
    )
    say(f"The hypervisor withheld {stolen:.0f}% of the processors' time meanwhile.")
    left = {queue: fleet.stack.depth(queue) for queue in ("status", "features", "dead_letters")}
    say("Left in the queues: " + ", ".join(f"{queue} {count}" for queue, count in left.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=500)
    parser.add_argument("--alarms", type=int, default=200)
    options = parser.parse_args()
    if not 0 < options.alarms < options.devices - WARM_UP_ALARMS:
        parser.error(f"--alarms must be at least 1, and under --devices less {WARM_UP_ALARMS}")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, options.devices + 256), hard))
    with tempfile.TemporaryDirectory() as name, Stack(Path(name, "stack")) as stack, ExitStack() as exits:
        measure(SimulatedFleet(stack, Path(name), exits), options.devices, options.alarms)


if __name__ == "__main__":
    main()
