"""The detection part of the demo.

A new patient with no model has a seizure, which pages their caregiver and enters the diary.
"""

import math
import time
from dataclasses import dataclass

from functions.operations import alerts, diary
from infra.demo.device import DemoDevice
from infra.demo.environment import DemoEnvironment, DemoPatient, EnrolledPatient
from infra.demo.progress import DemoError, DemoProgress
from infra.demo.recording import DemoRecording
from infra.demo.scenarios import DETECTION_REPLAY_S, during_first_seizure
from infra.local.inbox import Inbox, ReceivedNotification

DETECTION_PATIENT = DemoPatient("Chiyo", "Haruto", "+15555550102")
RECORDING_PATIENT = DemoPatient("Ada", "Sam", "+15555550105", features=False)

_PAGE_TIMEOUT_S = 240
# The agent needs about this long to start and to read its shadow.
_AGENT_START_S = 3


@dataclass(frozen=True)
class DetectionRun:
    """The page and the diary entry that a detected seizure produced.

    `onset_s` is the true onset, which is known only for a simulated seizure.
    """

    profile: DemoPatient
    device: DemoDevice
    page: ReceivedNotification
    entry: diary.EntryView
    onset_s: float | None = None


def run_simulated_detection(demo: DemoEnvironment, seed: int, progress: DemoProgress) -> DetectionRun:
    """Replay a simulated seizure until the caregiver is paged.

    The seizure then continues to its end in real time, and the alert is acknowledged.
    """
    with progress.step(f"Playing the first night of {DETECTION_PATIENT.name}, who has no model") as step:
        enrolled, scenario = demo.enrol(DETECTION_PATIENT), during_first_seizure(seed, now_s := time.time())
        device = DemoDevice.simulated(demo, enrolled, scenario.replay)
        device.played_s = int(now_s) - DETECTION_REPLAY_S
        page, entry = _replay_until_paged(demo, device, int(now_s))
        device.go_live()
        assert entry.alert
        alerts.acknowledge_alert(
            demo.cloud, demo.operator, enrolled.patient, entry.alert, alerts.Acknowledge()
        )
        step.detail = f"The generic detector raised the alarm, and {DETECTION_PATIENT.caregiver} was paged."
    return DetectionRun(DETECTION_PATIENT, device, page, entry, scenario.next_onset_s)


def run_recorded_detection(
    demo: DemoEnvironment, recording: DemoRecording, progress: DemoProgress
) -> DetectionRun:
    """Replay the user's own recording until the caregiver is paged, then continue it in real time.

    The recording is dated so that its first alarm falls at about the present.
    """
    assert recording.alarm
    assert recording.alarm.detected_s is not None
    with progress.step(
        f"Playing {recording.name} through the agent, as the EEG of {RECORDING_PATIENT.name}"
    ) as step:
        enrolled, alarm_s = demo.enrol(RECORDING_PATIENT, recording.source), recording.alarm.detected_s
        first_s = int(time.time() + _AGENT_START_S + recording.reading_time_s - alarm_s)
        device = DemoDevice(demo, enrolled, recording.source.path, first_s)
        page, entry = _replay_until_paged(demo, device, first_s + int(alarm_s) + 2)
        device.played_s = first_s + int(alarm_s) - 1  # within the recording, even if it ends at its alarm
        device.go_live()
        step.detail = f"The generic detector raised the alarm, and {RECORDING_PATIENT.caregiver} was paged."
    return DetectionRun(RECORDING_PATIENT, device, page, entry)


def _replay_until_paged(
    demo: DemoEnvironment, device: DemoDevice, until_s: float
) -> tuple[ReceivedNotification, diary.EntryView]:
    """Replay up to `until_s`, and wait for the seizure's page and its diary entry."""
    inbox = Inbox(demo.cloud, device.enrolled.topic)
    device.start_exact_replay(until_s)
    deadline_s = math.inf

    def page() -> ReceivedNotification | None:
        nonlocal deadline_s
        device.check()
        if device.has_alarmed() or deadline_s < math.inf:
            deadline_s = min(deadline_s, time.monotonic() + _PAGE_TIMEOUT_S)
            # On a slow machine the agent would otherwise report the signal as lost before the page is out.
            if demo.count_messages("alarms"):
                device.stop()
        elif device.has_lost_signal():
            raise DemoError("The agent played the EEG, and raised no seizure alarm.")
        if time.monotonic() > deadline_s:
            raise DemoError(
                f"The device alarmed, but no page reached the subscriber. {demo.last_logged_error()}"
            )
        return next((each for each in inbox.messages() if _is_seizure_page(each)), None)

    received = demo.wait_for("the seizure alert", page)
    return received, demo.wait_for("the diary entry", lambda: _diary_entry(demo, device.enrolled))


def _is_seizure_page(message: ReceivedNotification) -> bool:
    """Distinguish a seizure's page from a fault's, which also starts with URGENT."""
    return message.text.startswith("URGENT") and any(
        phrase in message.text for phrase in ("may be having a seizure", "possible seizure")
    )


def _diary_entry(demo: DemoEnvironment, enrolled: EnrolledPatient) -> diary.EntryView | None:
    entries = diary.list_entries(demo.cloud, demo.operator, enrolled.patient, diary.DiaryQuery()).items
    return next((entry for entry in entries if entry.detection), None)
