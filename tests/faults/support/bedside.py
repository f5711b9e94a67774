"""A patient with a caregiver and a device, whose real agent replays the night through a breakable link."""

import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime

from functions.operations import contacts
from tests.faults.support.link import Link
from tests.faults.support.night import SET
from tests.support.agent_bench import Home
from tests.support.enrolment import OPERATOR, enrol
from tests.support.signals import rhythm_detector
from tests.support.waiting import wait_for

DEADLINE_S = 400

_NOTE_CUE = 'ulimit -S -f "$(ulimit -H -f)"; echo "$PREICTAL_SOUND $PREICTAL_WARNING" >> "$0"'


def add_caregiver(stack, patient):
    """Gives their inbox."""
    mum = contacts.NewContact(name="Mum", channel="sms", address="+12025550143")
    return stack.inbox(contacts.add_contact(stack.cloud, OPERATOR, patient, mum).topic_arn)


def sounded(log):
    """The warnings for which the local alarm sounded, in order."""
    return list(dict.fromkeys(re.findall(r"Local alarm: alarm (\S+)\.", log)))


class Bedside(Home):
    """The night begins now, so that each of its warnings is live, unless `start_s` is changed."""

    def __init__(self, stack, folder, night, link):
        enrolled = enrol(stack.cloud, folder, upload_sets=[SET])
        super().__init__(enrolled.config.parent)
        self.stack, self.night, self.link = stack, night, link
        self.patient, self.inbox = enrolled.patient, add_caregiver(stack, enrolled.patient)
        self.start_s = round(time.time())
        self.log = ""
        self._cues = self.folder / "cues"
        self._cues.touch()
        self.use_model(night.model)
        self.use_detector(rhythm_detector())
        self.configure(
            cloud={"port": link.port},
            settings={"signal_lost_s": 600, "drain_s": DEADLINE_S},
            alarm={"command": ["sh", "-c", _NOTE_CUE, self._cues]},
        )

    def command(self, speed, *options, from_s=0):
        start = datetime.fromtimestamp(self.start_s + from_s, UTC).isoformat()
        replay = "--replay", self.night.recording, "--speed", speed, "--start", start, "--from-s", from_s
        return list(map(str, ["edge", "run", "--config", self.config, *replay, *options]))

    @contextmanager
    def agent(self, speed, *options, from_s=0, prefix=()):
        """What it prints is added to `log`, through a pipe, which a full disk does not stop."""
        command = [*prefix, sys.executable, "-m", "preictal", *self.command(speed, *options, from_s=from_s)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            reader = threading.Thread(target=self._read, args=[process.stderr])
            reader.start()
            try:
                yield process
            finally:
                process.kill()
                reader.join()

    def logs(self, text, times=1):
        wait_for(lambda: self.log.count(text) >= times, f"the agent to log {text!r}", DEADLINE_S, every=0.02)

    def hears(self, words):
        return wait_for(lambda: [each for each in self.inbox.messages() if words in each.text], words)

    @property
    def warning_ids(self):
        return [f"w{round((self.start_s + each['offset_s']) * 1000)}" for each in self.night.alarms]

    def rings_for(self, warning_id):
        """Wait until the alarm's command has been run for this warning."""
        wait_for(lambda: f"alarm {warning_id}" in self._cues.read_text(), "the local alarm", DEADLINE_S)

    def check_cloud(self, from_s=0):
        """It holds what the offline commands give, and has paged for each warning that is still live."""
        self.stack.drain("features", "alarms")
        windows = self.night.check_features(self.stack.cloud, self.patient, self.start_s, from_s)
        return windows, len(self.check_alerts())

    def check_alerts(self):
        self.stack.drain("alarms")
        alerts = self.night.check_alerts(self.stack.cloud, self.patient, self.start_s)
        for alert in alerts:
            if alert.alarm.ends_s > time.time():
                assert self.hears(alert.id)[0].text.startswith("URGENT")  # a link holds its alert's id
        return alerts

    def _read(self, lines):
        for line in lines:
            self.log += line


@contextmanager
def bedside_of(stack, folder, night):
    with Link(stack.emulator.address.mqtt_port) as link:
        made = Bedside(stack, folder, night, link)
        try:
            yield made
        finally:
            print(made.log[-20_000:])
