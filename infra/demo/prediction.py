"""The prediction part of the demo: one patient from enrolment, through training, to a warning."""

import time
from dataclasses import dataclass

from functions.aws.settings import Queue
from functions.learning.models.views import ModelView
from functions.operations import alerts, devices
from infra.demo.device import DemoDevice
from infra.demo.environment import DemoEnvironment, DemoPatient, EnrolledPatient
from infra.demo.outcome import DemoOutcome, WarningPeriod, check_warning_timing
from infra.demo.progress import DemoError, DemoProgress, DemoStep
from infra.demo.scenarios import HOUR_S, Scenario, before_seizure
from infra.local.inbox import Inbox, ReceivedNotification
from preictal.alarms.warner import Horizon

PREDICTION_PATIENT = DemoPatient("Amara", "Samuel", "+15555550100", clips=True)

_PAGE_TIMEOUT_S = 30


@dataclass(frozen=True)
class PredictionRun:
    """The model that was trained, the warnings that it gave before the seizure, and the page."""

    device: DemoDevice
    model: ModelView
    onset_s: float
    warnings: list[WarningPeriod]
    page: ReceivedNotification | None

    @property
    def outcome(self) -> DemoOutcome:
        return check_warning_timing(
            self.warnings, self.page.published_s if self.page else None, self.onset_s, Horizon()
        )


def run_prediction(demo: DemoEnvironment, seed: int, progress: DemoProgress) -> PredictionRun:
    """Enrol a patient, train their model, and replay later EEG until their caregiver is paged."""
    with progress.step("Enrolling a patient, a contact and a device") as step:
        enrolled = demo.enrol(PREDICTION_PATIENT)
        inbox = Inbox(demo.cloud, enrolled.topic)
        step.detail = (
            f"{enrolled.name} is {enrolled.patient}, with device {enrolled.device}. "
            f"{PREDICTION_PATIENT.caregiver} gets alerts."
        )
    with progress.step(f"Simulating {enrolled.name}'s past, and importing it") as step:
        scenario = before_seizure(seed, time.time())
        past = demo.import_history(enrolled, scenario.past, step)
        step.detail = (
            f"{past.hours:.0f} hours of {len(past.channels)}-channel EEG as features, "
            f"and a diary of {past.seizures_added} seizures (seed {seed})."
        )
    with progress.step("Training a model in the cloud, and putting it to the gate") as step:
        device, model = _train(demo, enrolled, scenario, step)
    with progress.step("Running the agent on later EEG, which the model has not seen") as step:
        warnings = _replay_until_warned(demo, device, scenario.next_onset_s)
        _require_model_running(demo, enrolled, model)
        step.detail = (
            f"It fetched model {model.version}, checked its signature, "
            f"and replayed {(device.played_s - device.first_s) / HOUR_S:.1f} hours."
        )
    with progress.step(f"Listening on {PREDICTION_PATIENT.caregiver}'s SNS topic"):
        page = _wait_for_page(demo, inbox) if warnings else None
        if dead_letters := demo.count_messages("dead_letters", "alert_dead_letters"):
            raise DemoError(
                f"The cloud could not handle {dead_letters} of its messages. {demo.last_logged_error()}"
            )
    return PredictionRun(device, model, scenario.next_onset_s, warnings, page)


def _train(
    demo: DemoEnvironment, enrolled: EnrolledPatient, scenario: Scenario, step: DemoStep
) -> tuple[DemoDevice, ModelView]:
    # The device holds no raw EEG yet, so an episode from this job could have no clip.
    job = demo.start_training(enrolled, episodes_per_day=0)
    device = DemoDevice.simulated(demo, enrolled, scenario.replay)
    model = demo.wait_for_model(enrolled, job, step)
    if model.status != "active":
        raise DemoError(f"The gate keeps this seed's model {model.status}. {' '.join(model.gate_failures)}")
    step.detail = f"Model {model.version} ({model.method}) passed, and is signed and active."
    return device, model


def _replay_until_warned(demo: DemoEnvironment, device: DemoDevice, onset_s: float) -> list[WarningPeriod]:
    """Replay up to the present, and return the warnings.

    If no warning covers the seizure by then, the replay continues ahead of the clock, up to the onset.
    """
    for until_s in (min(time.time(), onset_s - Horizon().lead_s), onset_s):
        device.start_replay(until_s)
        device.finish_replay()
        _drain(demo, "alarms")
        _drain(demo, "alerts")
        listed = alerts.list_alerts(demo.cloud, demo.operator, device.enrolled.patient, alerts.AlertQuery())
        warnings = [WarningPeriod(alert.started_s, alert.ends_s) for alert in reversed(listed.items)]
        if any(warning.covers(onset_s) for warning in warnings):
            break
    return warnings


def _drain(demo: DemoEnvironment, queue: Queue) -> None:
    demo.wait_for(f"the {queue} queue to empty", lambda: not demo.count_messages(queue))


def _require_model_running(demo: DemoEnvironment, enrolled: EnrolledPatient, model: ModelView) -> None:
    _drain(demo, "status")
    device = devices.show_device(demo.cloud, demo.operator, enrolled.device)
    if device.running is None or device.running.active_model != model.version:
        causes = " ".join(f"{fault.cause}: {fault.detail}" for fault in device.faults)
        raise DemoError(f"The device did not run model {model.version}. {causes or demo.last_logged_error()}")


def _wait_for_page(demo: DemoEnvironment, inbox: Inbox) -> ReceivedNotification | None:
    def page() -> ReceivedNotification | None:
        return next((each for each in inbox.messages() if each.text.startswith("URGENT")), None)

    deadline_s = time.monotonic() + _PAGE_TIMEOUT_S
    demo.wait_for("the alert", lambda: page() is not None or time.monotonic() > deadline_s)
    return page()
