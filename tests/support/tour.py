"""A small made-up clinic, and every page and dialog of the console that shows it."""

import time
from dataclasses import dataclass

from functions.operations import alerts, diary, models, rollouts
from tests.support import clinic
from tests.support.api import Caller, sign_up
from tests.support.enrolment import OPERATOR, enrol
from tests.support.jobs import CHANCE, GOOD
from tests.support.seizures import brief_event, detection, detector_status
from tests.support.stack import unique

_HOUR_S = 3600


@dataclass(frozen=True)
class Stop:
    """`dialogs` are the names of the buttons that open one."""

    name: str
    path: str
    dialogs: tuple = ()


@dataclass(frozen=True)
class Tour:
    users: dict[str, Caller]
    stops: dict[str, list[Stop]]
    link: str


def build_tour(cloud, folder, suffix=""):
    """Every name and note ends in `suffix`."""
    group, consent = unique("ward"), {"features": True, "clips": True}
    maya, jonas, amara, leo, noor = (
        enrol(cloud, folder, group, name=name + suffix, zone=clinic.ZONE, consent=consent)
        for name in ("Maya Lindqvist", "Jonas Weber", "Amara Okafor", "Leo Marchetti", "Noor Haddad")
    )
    _give_a_past(cloud, maya, suffix)
    clinic.report_in(
        cloud,
        maya.device,
        active_model=1,
        usable_share=0.98,
        temperature_c=51,
        disk_free_bytes=21e9,
        detector=detector_status(),
    )
    clinic.report_in(cloud, jonas.device, "disk-full", state="warning")
    clinic.go_offline(cloud, amara.device)
    clinic.report_in(cloud, leo.device, state="not-predicting")
    _give_seizures(cloud, noor)
    contact = clinic.add_contact(cloud, jonas.patient, "Petra Weber" + suffix)
    alert = clinic.warn(cloud, jonas)
    alerts.snooze(cloud, OPERATOR, amara.patient, alerts.NewSnooze(kind="faults", minutes=60))
    change = rollouts.NewRollout(group=group, settings={"batch_s": 120}, confirm_s=_HOUR_S)
    rollout = rollouts.start_rollout(cloud, OPERATOR, change)

    everyone = [each.patient for each in (maya, jonas, amara, leo, noor)]
    users = {
        "caregiver": sign_up(cloud, "caregiver", *everyone, name="Petra Weber" + suffix),
        "clinician": sign_up(cloud, "clinician", *everyone, name="Dr Ines Rahman" + suffix),
        "operator": sign_up(cloud, "operator", name="Tom Becker" + suffix),
    }
    return Tour(users, _stops(maya, jonas, amara, leo, noor, rollout), clinic.link_to(cloud, contact, alert))


def _give_a_past(cloud, enrolled, suffix):
    patient, now_s = enrolled.patient, time.time()
    clinic.add_model(cloud, patient, 1, GOOD.model_copy(update={"p_value": 0.002}), clinic.real_report())
    clinic.add_model(cloud, patient, 2, CHANCE)
    models.promote_model(cloud, OPERATOR, patient, 1, models.Promotion())
    onsets_s = [now_s - hours * _HOUR_S for hours in (3.5, 27, 76, 148, 171, 268, 363)]
    false_alarm_s = now_s - 16 * _HOUR_S
    peaks_s = [onset_s - 700 for onset_s in onsets_s[:3]] + [false_alarm_s]
    clinic.add_risks(cloud, patient, now_s - 400 * _HOUR_S, now_s, peaks_s)
    for peak_s in peaks_s:
        alert = clinic.warn(cloud, enrolled, peak_s - 600)
    alerts.answer_alert(cloud, OPERATOR, patient, alert.id, alerts.Answer(outcome="false-alarm"))
    for index, onset_s in enumerate(onsets_s):
        note = "Woke up confused, slept again after ten minutes." * (index % 3 == 0) + suffix
        seizure = diary.NewSeizure(onset_s=onset_s, duration_s=45 + 9 * index, note=note, confirmed=index > 0)
        diary.add_seizure(cloud, OPERATOR, patient, seizure)
    clinic.add_contact(cloud, patient, "Karin Lindqvist" + suffix)
    clinic.add_contact(cloud, patient, "Night desk", channel="email", address="desk@example.org", tier=2)
    for hours in (4, 20, 31):
        clinic.add_episode(cloud, patient, int(now_s) - hours * _HOUR_S, clip=hours == 4)


def _give_seizures(cloud, enrolled):
    now_s = time.time()
    clinic.report_in(cloud, enrolled.device, state="not-predicting", detector=detector_status())
    clinic.detect(cloud, enrolled, brief_event(now_s - 2 * _HOUR_S))
    clinic.detect(cloud, enrolled, detection(now_s - 50, 50), clip=True)


def _stops(maya, jonas, amara, leo, noor, rollout):
    rich, new = f"/patients/{maya.patient}", f"/patients/{leo.patient}"
    yesterday = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 24 * _HOUR_S))
    return {
        "caregiver": [
            Stop("own-patients", "/patients"),
            Stop("now-low", rich, ("Log a seizure", "Snooze", "Headset off")),
            Stop("now-warning", f"/patients/{jonas.patient}"),
            Stop("now-seizure", f"/patients/{noor.patient}"),
            Stop("now-unknown", f"/patients/{amara.patient}"),
            Stop("now-not-predicting", new),
            Stop("alerts", f"{rich}/alerts"),
            Stop("not-found", "/nowhere"),
        ],
        "clinician": [
            Stop("day", f"{rich}/timeline?date={yesterday}"),
            Stop("month", f"{rich}/timeline?period=month"),
            Stop("diary", f"{rich}/diary"),
            Stop("models", f"{rich}/models", ("Promote", "Roll back", "Change")),
            Stop("model", f"{rich}/models/1"),
            Stop("review", f"{rich}/review"),
            Stop("detections", f"/patients/{noor.patient}/detections", ("Change",)),
            Stop("no-models", f"{new}/models"),
            Stop("no-review", f"{new}/review"),
        ],
        "operator": [
            Stop("fleet", "/devices"),
            Stop("device", f"/devices/{amara.device}", ("Assign",)),
            Stop("patients", "/patients", ("Add a patient",)),
            Stop("team", f"{rich}/team", ("Add a contact",)),
            Stop("record", f"{rich}/record", ("Erase patient",)),
            Stop("rollouts", "/rollouts", ("Start a rollout",)),
            Stop("rollout", f"/rollouts/{rollout.id}"),
            Stop("jobs", "/jobs"),
            Stop("users", "/users", ("Add a user",)),
            Stop("audit", f"/audit?patient={maya.patient}"),
        ],
    }
