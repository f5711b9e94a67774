"""What an operator would do at the command line, done through the same operations."""

import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import tomli_w

from edge_agent.config import ReplayConfig
from functions.aws.settings import Queue
from functions.learning.models.views import JobView, ModelView
from functions.operations import contacts, devices, models, patients
from infra.demo.progress import DemoError, Step
from infra.demo.zone import local_zone
from infra.deployment import broker_of, operator_of
from infra.device_folder import signing_request, write_folder
from infra.history_import import ImportedHistory, import_history
from infra.local.child import Child
from infra.local.stack import LocalStack
from preictal.recordings import RecordingTimeline

T = TypeVar("T")

PARAMETERS = {"OfflineAfterSeconds": 40}
"""Shorter than the defaults, like the devices' settings, so that a visitor need not wait for a fault."""

_DEVICE_SETTINGS = {"heartbeat_s": 10, "batch_s": 60}
_TIMEOUT_S = 300
_POLL_S = 0.25
_UNDER_WAY = ("starting", "running")


@dataclass(frozen=True)
class Household:
    """The phone numbers are from the range that is kept for fiction, and the local stack sends nothing."""

    name: str
    carer: str
    phone: str
    clips: bool = False
    features: bool = True


@dataclass(frozen=True)
class Enrolled:
    name: str
    patient: str
    device: str
    topic: str
    config: Path


class Clinic:
    """Starts the training worker, which stops with the stack."""

    def __init__(self, stack: LocalStack) -> None:
        self.stack, self.cloud = stack, stack.cloud
        self._worker = stack.start("worker", "worker")
        self.operator = operator_of(stack.cloud)
        self.zone = local_zone()

    def enrol(self, household: Household, source: ReplayConfig | None = None) -> Enrolled:
        cloud, operator = self.cloud, self.operator
        consent = patients.ConsentChange(features=household.features, clips=household.clips)
        new = patients.NewPatient(name=household.name, zone=self.zone, consent=consent)
        patient = patients.add_patient(cloud, operator, new).id
        carer = contacts.NewContact(name=household.carer, channel="sms", address=household.phone)
        contact = contacts.add_contact(cloud, operator, patient, carer)
        folder = self.stack.emulator.folder / patient
        with signing_request(folder, None) as csr:
            credentials = devices.add_device(cloud, operator, devices.NewDevice(csr=csr, patient=patient))
        config = write_folder(folder, credentials, broker_of(cloud))
        fields = tomllib.loads(config.read_text()) | {"settings": _DEVICE_SETTINGS}
        if source:
            fields["source"] = source.model_dump(mode="json", exclude_none=True)
        config.write_text(tomli_w.dumps(fields))
        return Enrolled(household.name, patient, credentials.device, contact.topic_arn, config)

    def import_past(self, who: Enrolled, past: RecordingTimeline, step: Step) -> ImportedHistory:
        def show(message: str) -> None:
            step.detail = message

        return import_history(self.cloud, self.operator, who.patient, past, progress=show)

    def start_training(self, who: Enrolled, questions: int) -> int:
        """Gives the job's number. `questions` is how many episodes it may put to the clinician."""
        where = self.cloud, self.operator, who.patient
        models.configure(*where, models.Configuration(questions_per_day=questions))
        return models.request_training(*where).next_job

    def trained_model(self, who: Enrolled, number: int, step: Step) -> ModelView:
        where = self.cloud, self.operator, who.patient

        def ended() -> JobView | None:
            step.detail = last_line(self._worker)
            jobs = models.list_jobs(*where, models.Listing()).items
            return next((job for job in jobs if job.number == number and job.state not in _UNDER_WAY), None)

        job = self.wait_for("the training job to end", ended)
        if job.version is None:
            raise DemoError(f"The training job made no model ({job.state}). {job.reason}")
        return models.show_model(*where, job.version)

    def messages_in(self, *queues: Queue) -> int:
        """Those waiting or being handled. Timers, which are delayed messages, do not count."""
        sqs, urls = self.cloud.sqs, self.cloud.settings.queues
        found = [sqs.get_queue_attributes(QueueUrl=urls[name], AttributeNames=["All"]) for name in queues]
        counted = ("ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible")
        return sum(
            int(count) for each in found for name, count in each["Attributes"].items() if name in counted
        )

    def check(self) -> None:
        self.stack.emulator.check()
        if self._worker.exit_code is not None:
            raise stopped("The training worker", self._worker)

    def wait_for(self, what: str, condition: Callable[[], T | None]) -> T:
        """Gives the first true value of `condition`."""
        deadline_s = time.monotonic() + _TIMEOUT_S
        while True:
            self.check()
            if result := condition():
                return result
            if time.monotonic() > deadline_s:
                raise DemoError(f"It waited {_TIMEOUT_S} s for {what}. {self.last_complaint()}")
            time.sleep(_POLL_S)

    def last_complaint(self) -> str:
        """The logs go when the demo ends, so what they know of a failure has to be quoted."""
        emulator = self.stack.emulator
        errors = [line for line in emulator.lambda_logs().splitlines() if '"ERROR"' in line]
        lines = errors or emulator.own_log().splitlines()
        return f"The stack last logged: {lines[-1][:1500]}" if lines else "The stack logged no error."


def last_line(child: Child) -> str:
    return child.output().strip().rpartition("\n")[2]


def stopped(name: str, child: Child) -> DemoError:
    return DemoError(f"{name} stopped with code {child.exit_code}. Its log ends: {last_line(child) or '-'}")
