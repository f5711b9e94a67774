"""A small fleet to look at in the console, with a patient in each state that a caregiver can see."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass

from functions.access import Role
from functions.operations import users
from functions.operations.timeline import PatientState, patient_state
from infra.demo.device import DemoDevice
from infra.demo.environment import DemoEnvironment, DemoPatient
from infra.demo.prediction import PREDICTION_PATIENT
from infra.demo.progress import DemoProgress, DemoStep
from infra.demo.scenarios import after_seizure, new_patient

LOW_RISK_PATIENT = DemoPatient("Bruno", "Renata", "+15555550101")
SIGNAL_LOST_PATIENT = DemoPatient("Dmitri", "Oksana", "+15555550103")
OFFLINE_PATIENT = DemoPatient("Esther", "Miriam", "+15555550104")

USERS: dict[Role, str] = {
    "operator": "Olivia",
    "clinician": "Dr Castell",
    "caregiver": PREDICTION_PATIENT.caregiver,
}

_EPISODES_PER_DAY = 5


@dataclass(frozen=True)
class DemoLogin:
    """A console account that the demo creates and prints."""

    role: Role
    email: str
    password: str


@dataclass(frozen=True)
class DemoFleet:
    """The running devices, their patients' states and the console accounts."""

    devices: list[DemoDevice]
    states: list[PatientState]
    logins: list[DemoLogin]


def build_fleet(
    demo: DemoEnvironment, warned: DemoDevice, newcomer: DemoDevice, seed: int, progress: DemoProgress
) -> DemoFleet:
    """Add three more patients and the console's users, and wait until every patient's state is known.

    `warned` is the device of the prediction part, and `newcomer` that of the detection part. Both continue in
    real time.
    """
    with progress.step("Adding two patients whose devices have faults"):
        warned.go_live()
        offline, signal_lost = (
            DemoDevice.simulated(demo, demo.enrol(profile), new_patient(seed + number, time.time()).replay)
            for number, profile in enumerate([OFFLINE_PATIENT, SIGNAL_LOST_PATIENT], 2)
        )
        offline.start_replay(time.time())
        signal_lost.start_replay(time.time(), stay=True)
    with progress.step(f"Adding {LOW_RISK_PATIENT.name}, with a past and a model") as step:
        low_risk = _add_with_model(demo, seed + 1, step)
    with progress.step(
        f"Training again for {warned.enrolled.name}, to find episodes for the clinician"
    ) as step:
        model = demo.wait_for_model(
            warned.enrolled, demo.start_training(warned.enrolled, _EPISODES_PER_DAY), step
        )
        step.detail = f"Model {model.version} is {model.status}."
    with progress.step("Waiting for every device's state to be known") as step:
        devices = [warned, low_risk, newcomer, signal_lost, offline]
        logins = _add_users(demo, [each.enrolled.patient for each in devices], warned.enrolled.patient)
        faults = {signal_lost: "signal-lost", offline: "device-offline"}
        states = [_settled_state(demo, each, faults.get(each), step) for each in devices]
        demo.stack.tick("watch")
        step.detail = ""
    return DemoFleet(devices, states, logins)


def single_patient_fleet(demo: DemoEnvironment, device: DemoDevice) -> DemoFleet:
    """Return a fleet of one device in its present state, and add the console's users."""
    patient = device.enrolled.patient
    state = patient_state(demo.cloud, demo.operator, patient)
    return DemoFleet([device], [state], _add_users(demo, [patient], patient))


def _add_with_model(demo: DemoEnvironment, seed: int, step: DemoStep) -> DemoDevice:
    enrolled, scenario = demo.enrol(LOW_RISK_PATIENT), after_seizure(seed, time.time())
    demo.import_history(enrolled, scenario.past, step)
    job = demo.start_training(enrolled, _EPISODES_PER_DAY)
    device = DemoDevice.simulated(demo, enrolled, scenario.replay)
    model = demo.wait_for_model(enrolled, job, step)
    step.detail = " ".join([f"Model {model.version} is {model.status}.", *model.gate_failures])
    device.start_replay(time.time())
    device.finish_replay()
    device.go_live()
    return device


def _settled_state(
    demo: DemoEnvironment, device: DemoDevice, fault: str | None, step: DemoStep
) -> PatientState:
    """Wait until the cloud shows the patient with the expected `fault`, or none, and return that state.

    An agent that has just started reports no state until it has a whole window.
    """

    def settled() -> PatientState | None:
        device.check()
        state = patient_state(demo.cloud, demo.operator, device.enrolled.patient)
        # The cloud may still hold the replay's last heartbeat, from before the agent restarted.
        status = device.status
        starting = fault is None and (status is None or status.state in ("unknown", "seizure"))
        return state if state.cause == fault and state.state != "seizure" and not starting else None

    step.detail = device.enrolled.name
    return demo.wait_for(f"the state of {device.enrolled.name}", settled)


def _add_users(
    demo: DemoEnvironment, all_patients: Sequence[str], caregivers_patient: str
) -> list[DemoLogin]:
    """Add a console user for each role. The caregiver has access to `caregivers_patient` only.

    The passwords are made permanent, so they need not be changed at the first sign-in.
    """
    cloud, logins = demo.cloud, []
    for role, name in USERS.items():
        login = DemoLogin(role, f"{role}@example.org", f"demo-{secrets.token_hex(4)}")
        patients = [caregivers_patient] if role == "caregiver" else list(all_patients)
        new = users.NewUser(email=login.email, name=name, role=role, patients=patients)
        users.add_user(cloud, demo.operator, new)
        cloud.cognito.admin_set_user_password(
            UserPoolId=cloud.settings.user_pool, Username=new.email, Password=login.password, Permanent=True
        )
        logins.append(login)
    return logins
