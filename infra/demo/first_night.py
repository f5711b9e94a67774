"""A new patient with no model, from a seizure in their EEG to the caregiver's message and the diary."""

import math
import time
from dataclasses import dataclass

from functions.operations import alerts, diary
from infra.demo.device import DemoDevice
from infra.demo.enrolment import Clinic, Enrolled, Household
from infra.demo.progress import DemoError, DemoProgress
from infra.demo.recording import DemoRecording
from infra.demo.scenarios import FIRST_NIGHT_S, in_a_first_seizure
from infra.local.inbox import Inbox, Received

NEWCOMER = Household("Chiyo", "Haruto", "+15555550102")
OWN_EEG = Household("Ada", "Sam", "+15555550105", features=False)

_PAGE_WAIT_S = 240
# The agent needs about this long to start and to read its shadow.
_START_S = 3


@dataclass(frozen=True)
class FirstNight:
    """`onset_s` is the true onset, where it is known."""

    household: Household
    bedside: DemoDevice
    page: Received
    entry: diary.EntryView
    onset_s: float | None = None


def play_simulated(clinic: Clinic, seed: int, progress: DemoProgress) -> FirstNight:
    """The seizure then runs on to its end in real time, and the caregiver answers."""
    with progress.step(f"Playing the first night of {NEWCOMER.name}, who has no model") as step:
        who, life = clinic.enrol(NEWCOMER), in_a_first_seizure(seed, now_s := time.time())
        bedside = DemoDevice.simulated(clinic, who, life.later)
        bedside.played_s = int(now_s) - FIRST_NIGHT_S
        page, entry = _play(clinic, bedside, int(now_s))
        bedside.go_live()
        assert entry.alert
        alerts.acknowledge_alert(
            clinic.cloud, clinic.operator, who.patient, entry.alert, alerts.Acknowledge()
        )
        step.detail = f"The generic detector raised the alarm, and {NEWCOMER.carer} was paged."
    return FirstNight(NEWCOMER, bedside, page, entry, life.next_onset_s)


def play_recording(clinic: Clinic, recording: DemoRecording, progress: DemoProgress) -> FirstNight:
    """It is dated so that its first alarm falls at about the present, and goes on from there in real time."""
    assert recording.alarm
    assert recording.alarm.detected_s is not None
    with progress.step(f"Playing {recording.name} through the agent, as the EEG of {OWN_EEG.name}") as step:
        who, alarm_s = clinic.enrol(OWN_EEG, recording.source), recording.alarm.detected_s
        first_s = int(time.time() + _START_S + recording.took_s - alarm_s)
        bedside = DemoDevice(clinic, who, recording.source.path, first_s)
        page, entry = _play(clinic, bedside, first_s + int(alarm_s) + 2)
        bedside.played_s = first_s + int(alarm_s) - 1  # within the recording, even if it ends at its alarm
        bedside.go_live()
        step.detail = f"The generic detector raised the alarm, and {OWN_EEG.carer} was paged."
    return FirstNight(OWN_EEG, bedside, page, entry)


def _play(clinic: Clinic, bedside: DemoDevice, until_s: float) -> tuple[Received, diary.EntryView]:
    inbox = Inbox(clinic.cloud, bedside.who.topic)
    bedside.start_exact_replay(until_s)
    deadline_s = math.inf

    def page() -> Received | None:
        nonlocal deadline_s
        bedside.check()
        if bedside.has_alarmed() or deadline_s < math.inf:
            deadline_s = min(deadline_s, time.monotonic() + _PAGE_WAIT_S)
            # On a slow machine the agent would otherwise report the signal as lost before the page is out.
            if clinic.messages_in("alarms"):
                bedside.stop()
        elif bedside.has_lost_signal():
            raise DemoError("The agent played the EEG, and raised no seizure alarm.")
        if time.monotonic() > deadline_s:
            raise DemoError(
                f"The room sounded, but no page reached the subscriber. {clinic.last_complaint()}"
            )
        return next((each for each in inbox.messages() if _is_for_a_seizure(each)), None)

    received = clinic.wait_for("the seizure alert", page)
    return received, clinic.wait_for("the diary entry", lambda: _diary_entry(clinic, bedside.who))


def _is_for_a_seizure(message: Received) -> bool:
    """A fault's page is urgent too."""
    return message.text.startswith("URGENT") and any(
        words in message.text for words in ("may be having a seizure", "possible seizure")
    )


def _diary_entry(clinic: Clinic, who: Enrolled) -> diary.EntryView | None:
    entries = diary.list_entries(clinic.cloud, clinic.operator, who.patient, diary.DiaryQuery()).items
    return next((entry for entry in entries if entry.detection), None)
