"""A small fleet to look at in the console, with a patient in each state that a caregiver can meet."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass

from functions.access import Role
from functions.operations import users
from functions.operations.timeline import PatientState, patient_state
from infra.demo.device import DemoDevice
from infra.demo.enrolment import Clinic, Household
from infra.demo.progress import DemoProgress, Step
from infra.demo.scenarios import after_a_seizure, newly_fitted
from infra.demo.story import HOUSEHOLD

AT_LOW_RISK = Household("Bruno", "Renata", "+15555550101")
HEADSET_DEAD = Household("Dmitri", "Oksana", "+15555550103")
UNPLUGGED = Household("Esther", "Miriam", "+15555550104")

USERS: dict[Role, str] = {"operator": "Olivia", "clinician": "Dr Castell", "caregiver": HOUSEHOLD.carer}

_QUESTIONS = 5


@dataclass(frozen=True)
class SignIn:
    role: Role
    email: str
    password: str


@dataclass(frozen=True)
class Fleet:
    bedsides: list[DemoDevice]
    states: list[PatientState]
    sign_ins: list[SignIn]


def gather(
    clinic: Clinic, warned: DemoDevice, newcomer: DemoDevice, seed: int, progress: DemoProgress
) -> Fleet:
    """`warned` is the story's patient, whose EEG now goes on in real time, as the `newcomer`'s does."""
    with progress.step("Adding two patients whose devices have faults"):
        warned.go_live()
        unplugged, dead = (
            DemoDevice.simulated(
                clinic, clinic.enrol(household), newly_fitted(seed + number, time.time()).later
            )
            for number, household in enumerate([UNPLUGGED, HEADSET_DEAD], 2)
        )
        unplugged.start_replay(time.time())
        dead.start_replay(time.time(), stay=True)
    with progress.step(f"Adding {AT_LOW_RISK.name}, with a past and a model") as step:
        calm = _add_with_model(clinic, seed + 1, step)
    with progress.step(f"Training again for {warned.who.name}, to find episodes for the clinician") as step:
        model = clinic.trained_model(warned.who, clinic.start_training(warned.who, _QUESTIONS), step)
        step.detail = f"Model {model.version} is {model.status}."
    with progress.step("Waiting for every device's state to be known") as step:
        bedsides = [warned, calm, newcomer, dead, unplugged]
        sign_ins = _add_users(clinic, [each.who.patient for each in bedsides], warned.who.patient)
        faults = {dead: "signal-lost", unplugged: "device-offline"}
        states = [_settled_state(clinic, each, faults.get(each), step) for each in bedsides]
        clinic.stack.tick("watch")
        step.detail = ""
    return Fleet(bedsides, states, sign_ins)


def alone(clinic: Clinic, bedside: DemoDevice) -> Fleet:
    """One patient, as they are now."""
    patient = bedside.who.patient
    state = patient_state(clinic.cloud, clinic.operator, patient)
    return Fleet([bedside], [state], _add_users(clinic, [patient], patient))


def _add_with_model(clinic: Clinic, seed: int, step: Step) -> DemoDevice:
    who, life = clinic.enrol(AT_LOW_RISK), after_a_seizure(seed, time.time())
    clinic.import_past(who, life.past, step)
    job = clinic.start_training(who, _QUESTIONS)
    bedside = DemoDevice.simulated(clinic, who, life.later)
    model = clinic.trained_model(who, job, step)
    step.detail = " ".join([f"Model {model.version} is {model.status}.", *model.gate_failures])
    bedside.start_replay(time.time())
    bedside.finish_replay()
    bedside.go_live()
    return bedside


def _settled_state(clinic: Clinic, bedside: DemoDevice, fault: str | None, step: Step) -> PatientState:
    """An agent that has just started knows nothing until its first window is whole."""

    def settled() -> PatientState | None:
        bedside.check()
        state = patient_state(clinic.cloud, clinic.operator, bedside.who.patient)
        # The cloud may still hold the last word of the replay, from before the agent started again.
        running = bedside.status
        blind = fault is None and (running is None or running.state in ("unknown", "seizure"))
        return state if state.cause == fault and state.state != "seizure" and not blind else None

    step.detail = bedside.who.name
    return clinic.wait_for(f"the state of {bedside.who.name}", settled)


def _add_users(clinic: Clinic, everyone: Sequence[str], family: str) -> list[SignIn]:
    """Their passwords are made permanent, which spares a visitor the change at the first sign-in."""
    cloud, sign_ins = clinic.cloud, []
    for role, name in USERS.items():
        sign_in = SignIn(role, f"{role}@example.org", f"demo-{secrets.token_hex(4)}")
        patients = [family] if role == "caregiver" else list(everyone)
        new = users.NewUser(email=sign_in.email, name=name, role=role, patients=patients)
        users.add_user(cloud, clinic.operator, new)
        cloud.cognito.admin_set_user_password(
            UserPoolId=cloud.settings.user_pool, Username=new.email, Password=sign_in.password, Permanent=True
        )
        sign_ins.append(sign_in)
    return sign_ins
