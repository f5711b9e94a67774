"""A device whose real agent replays the reference recording, through a link that a test can break."""

import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime

from functions.operations import contacts
from tests.faults.support.faulty_relay import FaultyRelay
from tests.faults.support.reference import FEATURE_SET
from tests.support.agent_bench import AgentFolder
from tests.support.enrolment import OPERATOR, enrol
from tests.support.signals import rhythm_detector
from tests.support.waiting import wait_for

DEADLINE_S = 400

_RECORD_OUTPUT_STATE = 'ulimit -S -f "$(ulimit -H -f)"; echo "$PREICTAL_SOUND $PREICTAL_WARNING" >> "$0"'


def add_caregiver(stack, patient):
    """Add a contact for a patient, and return the contact's inbox."""
    mum = contacts.NewContact(name="Mum", channel="sms", address="+12025550143")
    return stack.inbox(contacts.add_contact(stack.cloud, OPERATOR, patient, mum).topic_arn)


def sounded_warnings(log):
    """Return the ids of the warnings for which the local alarm sounded, in order."""
    return list(dict.fromkeys(re.findall(r"Local alarm: alarm (\S+)\.", log)))


class ReplayDevice(AgentFolder):
    """An enrolled device with its patient, and their caregiver's `inbox`.

    The recording starts at `start_s`. That is the present unless a test changes it, so every warning is live.
    """

    def __init__(self, stack, folder, reference, link):
        enrolled = enrol(stack.cloud, folder, upload_sets=[FEATURE_SET])
        super().__init__(enrolled.config.parent)
        self.stack, self.reference, self.link = stack, reference, link
        self.patient, self.inbox = enrolled.patient, add_caregiver(stack, enrolled.patient)
        self.start_s = round(time.time())
        self.log = ""
        self._output_log = self.folder / "cues"
        self._output_log.touch()
        self.use_model(reference.model)
        self.use_detector(rhythm_detector())
        self.configure(
            cloud={"port": link.port},
            settings={"signal_lost_s": 600, "drain_s": DEADLINE_S},
            alarm={"command": ["sh", "-c", _RECORD_OUTPUT_STATE, self._output_log]},
        )

    def command(self, speed, *options, from_s=0):
        start = datetime.fromtimestamp(self.start_s + from_s, UTC).isoformat()
        replay = "--replay", self.reference.recording, "--speed", speed, "--start", start, "--from-s", from_s
        return list(map(str, ["edge", "run", "--config", self.config, *replay, *options]))

    @contextmanager
    def agent(self, speed, *options, from_s=0, prefix=()):
        """Run the agent, and yield its process.

        Its output is added to `log` through a pipe, which still works when the disk is full.
        """
        command = [*prefix, sys.executable, "-m", "preictal", *self.command(speed, *options, from_s=from_s)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            reader = threading.Thread(target=self._read, args=[process.stderr])
            reader.start()
            try:
                yield process
            finally:
                process.kill()
                reader.join()

    def wait_for_log(self, text, times=1):
        wait_for(lambda: self.log.count(text) >= times, f"the agent to log {text!r}", DEADLINE_S, every=0.02)

    def wait_for_notification(self, words):
        return wait_for(lambda: [each for each in self.inbox.messages() if words in each.text], words)

    @property
    def warning_ids(self):
        return [f"w{round((self.start_s + each['offset_s']) * 1000)}" for each in self.reference.alarms]

    def wait_for_local_alarm(self, warning_id):
        """Wait until the alarm's command has been run for this warning."""
        wait_for(lambda: f"alarm {warning_id}" in self._output_log.read_text(), "the local alarm", DEADLINE_S)

    def check_cloud(self, from_s=0):
        """Assert that the cloud holds what the offline commands give, and has paged for each live warning.

        Returns the numbers of windows and of alerts.
        """
        self.stack.drain("features", "alarms")
        windows = self.reference.check_features(self.stack.cloud, self.patient, self.start_s, from_s)
        return windows, len(self.check_alerts())

    def check_alerts(self):
        self.stack.drain("alarms")
        alerts = self.reference.check_alerts(self.stack.cloud, self.patient, self.start_s)
        for alert in alerts:
            if alert.alarm.ends_s > time.time():
                assert self.wait_for_notification(alert.id)[0].text.startswith(
                    "URGENT"
                )  # a link holds its alert's id
        return alerts

    def _read(self, lines):
        for line in lines:
            self.log += line


@contextmanager
def replay_device(stack, folder, reference):
    with FaultyRelay(stack.emulator.address.mqtt_port) as link:
        made = ReplayDevice(stack, folder, reference, link)
        try:
            yield made
        finally:
            print(made.log[-20_000:])
