"""One patient's way from enrolment to an alert."""

import time
from dataclasses import dataclass

from functions.aws.settings import Queue
from functions.learning.models.views import ModelView
from functions.operations import alerts, devices
from infra.demo.device import DemoDevice
from infra.demo.enrolment import Clinic, Enrolled, Household
from infra.demo.outcome import DemoOutcome, Raised, judge
from infra.demo.progress import DemoError, DemoProgress, Step
from infra.demo.scenarios import HOUR_S, Scenario, nearing_a_seizure
from infra.local.inbox import Inbox, Received
from preictal.alarms.warner import Horizon

HOUSEHOLD = Household("Amara", "Samuel", "+15555550100", clips=True)

_PAGE_WAIT_S = 30


@dataclass(frozen=True)
class Story:
    bedside: DemoDevice
    model: ModelView
    onset_s: float
    warnings: list[Raised]
    page: Received | None

    @property
    def verdict(self) -> DemoOutcome:
        return judge(self.warnings, self.page.published_s if self.page else None, self.onset_s, Horizon())


def play(clinic: Clinic, seed: int, progress: DemoProgress) -> Story:
    with progress.step("Enrolling a patient, a contact and a device") as step:
        who = clinic.enrol(HOUSEHOLD)
        inbox = Inbox(clinic.cloud, who.topic)
        step.detail = f"{who.name} is {who.patient}, with device {who.device}. {HOUSEHOLD.carer} gets alerts."
    with progress.step(f"Simulating {who.name}'s past, and importing it") as step:
        life = nearing_a_seizure(seed, time.time())
        past = clinic.import_past(who, life.past, step)
        step.detail = (
            f"{past.hours:.0f} hours of {len(past.channels)}-channel EEG as features, "
            f"and a diary of {past.seizures_added} seizures (seed {seed})."
        )
    with progress.step("Training a model in the cloud, and putting it to the gate") as step:
        bedside, model = _train(clinic, who, life, step)
    with progress.step("Running the agent on later EEG, which the model has not seen") as step:
        warnings = _monitor(clinic, bedside, life.next_onset_s)
        _require_running(clinic, who, model)
        step.detail = (
            f"It fetched model {model.version}, checked its signature, "
            f"and replayed {(bedside.played_s - bedside.first_s) / HOUR_S:.1f} hours."
        )
    with progress.step(f"Listening on {HOUSEHOLD.carer}'s SNS topic"):
        page = _await_page(clinic, inbox) if warnings else None
        if lost := clinic.messages_in("dead_letters", "alert_dead_letters"):
            raise DemoError(f"The cloud could not handle {lost} of its messages. {clinic.last_complaint()}")
    return Story(bedside, model, life.next_onset_s, warnings, page)


def _train(clinic: Clinic, who: Enrolled, life: Scenario, step: Step) -> tuple[DemoDevice, ModelView]:
    # The device holds no raw EEG yet, so an episode from this job could have no clip.
    job = clinic.start_training(who, questions=0)
    bedside = DemoDevice.simulated(clinic, who, life.later)
    model = clinic.trained_model(who, job, step)
    if model.status != "active":
        raise DemoError(f"The gate keeps this seed's model {model.status}. {' '.join(model.gate_failures)}")
    step.detail = f"Model {model.version} ({model.method}) passed, and is signed and active."
    return bedside, model


def _monitor(clinic: Clinic, bedside: DemoDevice, onset_s: float) -> list[Raised]:
    """Replay up to the present. If no warning of the seizure runs by then, go on ahead of the clock."""
    for until_s in (min(time.time(), onset_s - Horizon().lead_s), onset_s):
        bedside.start_replay(until_s)
        bedside.finish_replay()
        _drain(clinic, "alarms")
        _drain(clinic, "alerts")
        heard = alerts.list_alerts(clinic.cloud, clinic.operator, bedside.who.patient, alerts.AlertQuery())
        warnings = [Raised(alert.started_s, alert.ends_s) for alert in reversed(heard.items)]
        if any(warning.covers(onset_s) for warning in warnings):
            break
    return warnings


def _drain(clinic: Clinic, queue: Queue) -> None:
    clinic.wait_for(f"the {queue} queue to empty", lambda: not clinic.messages_in(queue))


def _require_running(clinic: Clinic, who: Enrolled, model: ModelView) -> None:
    _drain(clinic, "status")
    device = devices.show_device(clinic.cloud, clinic.operator, who.device)
    if device.running is None or device.running.active_model != model.version:
        causes = " ".join(f"{fault.cause}: {fault.detail}" for fault in device.faults)
        raise DemoError(f"The device did not run model {model.version}. {causes or clinic.last_complaint()}")


def _await_page(clinic: Clinic, inbox: Inbox) -> Received | None:
    def page() -> Received | None:
        return next((each for each in inbox.messages() if each.text.startswith("URGENT")), None)

    deadline_s = time.monotonic() + _PAGE_WAIT_S
    clinic.wait_for("the alert", lambda: page() is not None or time.monotonic() > deadline_s)
    return page()
