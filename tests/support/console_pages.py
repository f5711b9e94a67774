"""A list of every page and dialog of the console, with made-up patients to fill them."""

import time
from dataclasses import dataclass

from functions.operations import alerts, diary, models, rollouts
from tests.support import console_data
from tests.support.api import ApiClient, sign_up
from tests.support.enrolment import OPERATOR, enrol
from tests.support.jobs import CHANCE, GOOD
from tests.support.seizures import brief_event, detection, detector_status
from tests.support.stack import unique

_HOUR_S = 3600


@dataclass(frozen=True)
class ConsolePage:
    """One page to visit. `dialogs` names the buttons on it that open a dialog."""

    name: str
    path: str
    dialogs: tuple = ()


@dataclass(frozen=True)
class ConsoleSite:
    """A user and the pages to visit for each role, and the link of one alert."""

    users: dict[str, ApiClient]
    pages: dict[str, list[ConsolePage]]
    link: str


def build_site(cloud, folder, suffix=""):
    """Create the patients and users, and list their pages. Every name and note ends in `suffix`."""
    group, consent = unique("ward"), {"features": True, "clips": True}
    maya, jonas, amara, leo, noor = (
        enrol(cloud, folder, group, name=name + suffix, zone=console_data.ZONE, consent=consent)
        for name in ("Maya Lindqvist", "Jonas Weber", "Amara Okafor", "Leo Marchetti", "Noor Haddad")
    )
    _add_history(cloud, maya, suffix)
    console_data.send_heartbeat(
        cloud,
        maya.device,
        active_model=1,
        usable_share=0.98,
        temperature_c=51,
        disk_free_bytes=21e9,
        detector=detector_status(),
    )
    console_data.send_heartbeat(cloud, jonas.device, "disk-full", state="warning")
    console_data.go_offline(cloud, amara.device)
    console_data.send_heartbeat(cloud, leo.device, state="not-predicting")
    _add_detections(cloud, noor)
    contact = console_data.add_contact(cloud, jonas.patient, "Petra Weber" + suffix)
    alert = console_data.raise_warning(cloud, jonas)
    alerts.snooze(cloud, OPERATOR, amara.patient, alerts.NewSnooze(kind="faults", minutes=60))
    change = rollouts.NewRollout(group=group, settings={"batch_s": 120}, confirm_s=_HOUR_S)
    rollout = rollouts.start_rollout(cloud, OPERATOR, change)

    everyone = [each.patient for each in (maya, jonas, amara, leo, noor)]
    users = {
        "caregiver": sign_up(cloud, "caregiver", *everyone, name="Petra Weber" + suffix),
        "clinician": sign_up(cloud, "clinician", *everyone, name="Dr Ines Rahman" + suffix),
        "operator": sign_up(cloud, "operator", name="Tom Becker" + suffix),
    }
    return ConsoleSite(
        users, _pages(maya, jonas, amara, leo, noor, rollout), console_data.link_to(cloud, contact, alert)
    )


def _add_history(cloud, enrolled, suffix):
    patient, now_s = enrolled.patient, time.time()
    console_data.add_model(
        cloud, patient, 1, GOOD.model_copy(update={"p_value": 0.002}), console_data.real_report()
    )
    console_data.add_model(cloud, patient, 2, CHANCE)
    models.promote_model(cloud, OPERATOR, patient, 1, models.Promotion())
    onsets_s = [now_s - hours * _HOUR_S for hours in (3.5, 27, 76, 148, 171, 268, 363)]
    false_alarm_s = now_s - 16 * _HOUR_S
    peaks_s = [onset_s - 700 for onset_s in onsets_s[:3]] + [false_alarm_s]
    console_data.add_risks(cloud, patient, now_s - 400 * _HOUR_S, now_s, peaks_s)
    for peak_s in peaks_s:
        alert = console_data.raise_warning(cloud, enrolled, peak_s - 600)
    alerts.answer_alert(cloud, OPERATOR, patient, alert.id, alerts.Answer(outcome="false-alarm"))
    for index, onset_s in enumerate(onsets_s):
        note = "Woke up confused, slept again after ten minutes." * (index % 3 == 0) + suffix
        seizure = diary.NewSeizure(onset_s=onset_s, duration_s=45 + 9 * index, note=note, confirmed=index > 0)
        diary.add_seizure(cloud, OPERATOR, patient, seizure)
    console_data.add_contact(cloud, patient, "Karin Lindqvist" + suffix)
    console_data.add_contact(
        cloud, patient, "Night desk", channel="email", address="desk@example.org", tier=2
    )
    for hours in (4, 20, 31):
        console_data.add_episode(cloud, patient, int(now_s) - hours * _HOUR_S, clip=hours == 4)


def _add_detections(cloud, enrolled):
    now_s = time.time()
    console_data.send_heartbeat(cloud, enrolled.device, state="not-predicting", detector=detector_status())
    console_data.report_detection(cloud, enrolled, brief_event(now_s - 2 * _HOUR_S))
    console_data.report_detection(cloud, enrolled, detection(now_s - 50, 50), clip=True)


def _pages(maya, jonas, amara, leo, noor, rollout):
    with_history, new = f"/patients/{maya.patient}", f"/patients/{leo.patient}"
    yesterday = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 24 * _HOUR_S))
    return {
        "caregiver": [
            ConsolePage("own-patients", "/patients"),
            ConsolePage("now-low", with_history, ("Log a seizure", "Snooze", "Headset off")),
            ConsolePage("now-warning", f"/patients/{jonas.patient}"),
            ConsolePage("now-seizure", f"/patients/{noor.patient}"),
            ConsolePage("now-unknown", f"/patients/{amara.patient}"),
            ConsolePage("now-not-predicting", new),
            ConsolePage("alerts", f"{with_history}/alerts"),
            ConsolePage("not-found", "/nowhere"),
        ],
        "clinician": [
            ConsolePage("day", f"{with_history}/timeline?date={yesterday}"),
            ConsolePage("month", f"{with_history}/timeline?period=month"),
            ConsolePage("diary", f"{with_history}/diary"),
            ConsolePage("models", f"{with_history}/models", ("Promote", "Roll back", "Change")),
            ConsolePage("model", f"{with_history}/models/1"),
            ConsolePage("review", f"{with_history}/review"),
            ConsolePage("detections", f"/patients/{noor.patient}/detections", ("Change",)),
            ConsolePage("no-models", f"{new}/models"),
            ConsolePage("no-review", f"{new}/review"),
        ],
        "operator": [
            ConsolePage("fleet", "/devices"),
            ConsolePage("device", f"/devices/{amara.device}", ("Assign",)),
            ConsolePage("patients", "/patients", ("Add a patient",)),
            ConsolePage("team", f"{with_history}/team", ("Add a contact",)),
            ConsolePage("record", f"{with_history}/record", ("Erase patient",)),
            ConsolePage("rollouts", "/rollouts", ("Start a rollout",)),
            ConsolePage("rollout", f"/rollouts/{rollout.id}"),
            ConsolePage("jobs", "/jobs"),
            ConsolePage("users", "/users", ("Add a user",)),
            ConsolePage("audit", f"/audit?patient={maya.patient}"),
        ],
    }
