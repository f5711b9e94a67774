"""The demo's local stack and training worker, with the operator's actions on them.

The actions call the same operations as the command line does.
"""

import os
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import tomli_w

from edge_agent.config import ReplayConfig
from functions.aws.settings import Queue
from functions.learning.models.views import JobView, ModelView
from functions.operations import contacts, devices, models, patients
from infra.demo.progress import DemoError, DemoStep
from infra.deployment import broker_of, operator_of
from infra.device_folder import signing_request, write_folder
from infra.history_import import ImportedHistory, import_history
from infra.local.child_process import ChildProcess
from infra.local.stack import LocalStack
from preictal.recordings import RecordingTimeline

T = TypeVar("T")

PARAMETERS = {"OfflineAfterSeconds": 40}
"""Template parameters. These and the device settings shorten the timers, so that a fault shows sooner."""

_DEVICE_SETTINGS = {"heartbeat_s": 10, "batch_s": 60}
_TIMEOUT_S = 300
_POLL_S = 0.25
_ACTIVE_JOB_STATES = ("starting", "running")


@dataclass(frozen=True)
class DemoPatient:
    """An invented patient, with their caregiver and their consents.

    The phone numbers are from the range that is reserved for fiction, and the local stack sends no texts.
    """

    name: str
    caregiver: str
    phone: str
    clips: bool = False
    features: bool = True


@dataclass(frozen=True)
class EnrolledPatient:
    """An enrolled patient: their id, their device's id and config, and their caregiver's SNS topic."""

    name: str
    patient: str
    device: str
    topic: str
    config: Path


class DemoEnvironment:
    """A local stack that the demo uses as its operator.

    Creating it starts the training worker, which stops with the stack.
    """

    def __init__(self, stack: LocalStack) -> None:
        self.stack, self.cloud = stack, stack.cloud
        self._worker = stack.start("worker", "worker")
        self.operator = operator_of(stack.cloud)
        self.zone = local_zone()

    def enrol(self, profile: DemoPatient, source: ReplayConfig | None = None) -> EnrolledPatient:
        """Add a patient, their caregiver and their device, and write the device's folder."""
        cloud, operator = self.cloud, self.operator
        consent = patients.ConsentChange(features=profile.features, clips=profile.clips)
        new = patients.NewPatient(name=profile.name, zone=self.zone, consent=consent)
        patient = patients.add_patient(cloud, operator, new).id
        new_contact = contacts.NewContact(name=profile.caregiver, channel="sms", address=profile.phone)
        contact = contacts.add_contact(cloud, operator, patient, new_contact)
        folder = self.stack.emulator.folder / patient
        with signing_request(folder, None) as csr:
            credentials = devices.add_device(cloud, operator, devices.NewDevice(csr=csr, patient=patient))
        config = write_folder(folder, credentials, broker_of(cloud))
        fields = tomllib.loads(config.read_text()) | {"settings": _DEVICE_SETTINGS}
        if source:
            fields["source"] = source.model_dump(mode="json", exclude_none=True)
        config.write_text(tomli_w.dumps(fields))
        return EnrolledPatient(profile.name, patient, credentials.device, contact.topic_arn, config)

    def import_history(
        self, enrolled: EnrolledPatient, past: RecordingTimeline, step: DemoStep
    ) -> ImportedHistory:
        """Import a patient's past recordings and seizures, showing the progress in `step`."""

        def show(message: str) -> None:
            step.detail = message

        return import_history(self.cloud, self.operator, enrolled.patient, past, progress=show)

    def start_training(self, enrolled: EnrolledPatient, episodes_per_day: int) -> int:
        """Request a training job, and return its number.

        `episodes_per_day` limits the episodes that the job may ask the clinician to label.
        """
        target = self.cloud, self.operator, enrolled.patient
        models.configure(*target, models.Configuration(questions_per_day=episodes_per_day))
        return models.request_training(*target).next_job

    def wait_for_model(self, enrolled: EnrolledPatient, number: int, step: DemoStep) -> ModelView:
        """Wait for job `number` to end, and return its model. Raise `DemoError` if it made none."""
        target = self.cloud, self.operator, enrolled.patient

        def finished_job() -> JobView | None:
            step.detail = last_log_line(self._worker)
            jobs = models.list_jobs(*target, models.Listing()).items
            return next(
                (job for job in jobs if job.number == number and job.state not in _ACTIVE_JOB_STATES), None
            )

        job = self.wait_for("the training job to end", finished_job)
        if job.version is None:
            raise DemoError(f"The training job made no model ({job.state}). {job.reason}")
        return models.show_model(*target, job.version)

    def count_messages(self, *queues: Queue) -> int:
        """Count the messages that are waiting or being handled. Delayed ones (timers) are left out."""
        sqs, urls = self.cloud.sqs, self.cloud.settings.queues
        found = [sqs.get_queue_attributes(QueueUrl=urls[name], AttributeNames=["All"]) for name in queues]
        counted = ("ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible")
        return sum(
            int(count) for each in found for name, count in each["Attributes"].items() if name in counted
        )

    def check(self) -> None:
        """Raise an error if the emulator or the training worker has stopped."""
        self.stack.emulator.check()
        if self._worker.exit_code is not None:
            raise exit_error("The training worker", self._worker)

    def wait_for(self, what: str, condition: Callable[[], T | None]) -> T:
        """Poll `condition` and return its first true value. Raise `DemoError` on a timeout."""
        deadline_s = time.monotonic() + _TIMEOUT_S
        while True:
            self.check()
            if result := condition():
                return result
            if time.monotonic() > deadline_s:
                raise DemoError(f"It waited {_TIMEOUT_S} s for {what}. {self.last_logged_error()}")
            time.sleep(_POLL_S)

    def last_logged_error(self) -> str:
        """Quote the stack's last error for a failure message, since the logs are deleted afterwards."""
        emulator = self.stack.emulator
        errors = [line for line in emulator.lambda_logs().splitlines() if '"ERROR"' in line]
        lines = errors or emulator.own_log().splitlines()
        return f"The stack last logged: {lines[-1][:1500]}" if lines else "The stack logged no error."


def last_log_line(child: ChildProcess) -> str:
    return child.output().strip().rpartition("\n")[2]


def exit_error(name: str, child: ChildProcess) -> DemoError:
    """Build the error for a child process that stopped unexpectedly."""
    return DemoError(
        f"{name} stopped with code {child.exit_code}. Its log ends: {last_log_line(child) or '-'}"
    )


def local_zone() -> str:
    """Return this machine's IANA time zone, so that the times in a notification match the user's clock.

    The result is UTC if no name can be found that agrees with the clock.
    """
    now = datetime.now().astimezone()
    offset = now.utcoffset()
    places = (os.environ.get("TZ", "").removeprefix(":"), str(Path("/etc/localtime").resolve()))
    names = [place.rpartition("zoneinfo/")[2] for place in places]
    # In Etc/GMT names the sign is reversed: Etc/GMT-3 is three hours ahead of UTC.
    names.append(f"Etc/GMT{-offset.total_seconds() / 3600:+g}" if offset else "UTC")
    for name in names:
        try:
            if now.astimezone(ZoneInfo(name)).utcoffset() == offset:
                return name
        except (KeyError, ValueError, OSError):
            continue
    return "UTC"
