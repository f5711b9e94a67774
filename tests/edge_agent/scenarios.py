"""Signals and steps that several tests of the whole agent share."""

from contextlib import contextmanager
from datetime import datetime

from tests.support.signals import write_synthetic_eeg
from tests.support.waiting import wait_for

START, START_S = "2026-01-01T00:00:00Z", 1_767_225_600
BEFORE_MIDNIGHT = "2026-03-01T23:30:00Z"
BEFORE_MIDNIGHT_S = datetime.fromisoformat(BEFORE_MIDNIGHT).timestamp()
ONGOING = ("interictal", 60), ("seizure", 25)
SHORT = ("interictal", 60), ("seizure", 25), ("interictal", 60)
BRIEF = ("interictal", 20), ("seizure", 3), ("interictal", 27)
ALARM_ON = {"alarm": True}


def play(device, *parts, **keys):
    """Write a recording of these parts, and make it the device's source."""
    device.replay(write_synthetic_eeg(device.folder / "a.edf", *parts), **{"start": START} | keys)


def install(device, version, content, **desired):
    """Make this model the active one, and wait until the device runs it."""
    device.set_desired(active_model=version, **desired)
    device.answer_request(device.offer(version, content))
    device.heartbeat(lambda heartbeat: heartbeat.active_model == version)


@contextmanager
def running_model_1(device, content, **desired):
    """Run the agent with this model. The shadow names it before the start, so the replay waits for it."""
    device.set_desired(active_model=1, **desired)
    with device.running():
        install(device, 1, content, **desired)
        yield


def detections(device, count=1):
    """Wait until the cloud has at least `count` detection messages, and return them all."""
    return wait_for(lambda: len(got := device.received("alarms", "detection")) >= count and got)


def levels_and_endings(messages):
    return [(each.level, each.ending) for each in sorted(messages, key=lambda m: (m.onset_s, m.revision))]


def fault_codes(heartbeat):
    return [fault.code for fault in heartbeat.faults]
