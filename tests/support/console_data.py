"""Functions that store made-up patient data for the console to show."""

import time
from functools import cache, partial

import numpy as np

from functions.alerts.tasks import raise_alarm
from functions.alerts.tokens import LinkTarget, link_key, sign
from functions.aws.cloud import Cloud
from functions.aws.objects import put_once
from functions.clips.requests import MARGIN_S, clip_key
from functions.fleet.changes import save_device
from functions.fleet.status import update_status
from functions.learning.models.registry import register_detector, register_model
from functions.operations import alerts, contacts
from functions.store.days import DAY_S, LOWEST_RISK, MINUTES, NOTHING, UNUSABLE, Day
from functions.store.detections import load_detection
from functions.store.devices import Assignment, Device, load_device
from functions.store.diary import all_entries
from functions.store.episodes import new_episode
from functions.store.training import Job, load_training
from preictal.arrays import FeatureBlock
from preictal.detection.gate import DetectorLimits, DetectorTrial
from preictal.job import BUNDLE, REPORT, NewModel, ProposedEpisode
from preictal.wire.batches import BatchHeader, FeatureBatch
from tests.support import fleet, seizures
from tests.support.alarms import alarm_at
from tests.support.enrolment import OPERATOR
from tests.support.jobs import DATA, GOOD, echo_bundle
from tests.support.models import SETTINGS, trained
from tests.support.personal import amplitude_detector
from tests.support.stack import unique
from tests.support.waiting import wait_for
from training.evaluation.evaluate import evaluate
from training.fit.methods import method_named
from training.report import render_report
from training.simulator import Patient, simulate

ZONE = "Europe/Berlin"
MARKUP = '<img src=x onerror="alert(1)"><b>Eve</b>'

_SIGNAL = Patient(channels=8, seizures=1, seizure_interval_s=3 * 3600)
_EPISODE_S = 30


def send_heartbeat(cloud, device, *faults, offline_after_s=3600, **fields):
    """Record a heartbeat, after which the device counts as online for `offline_after_s`."""
    settings = cloud.settings.model_copy(update={"offline_after_s": offline_after_s})
    fleet.send_heartbeat(Cloud(settings, cloud.session, cloud.endpoint_url), device, *faults, **fields)


def go_offline(cloud, device):
    """Make a device offline, with its last heartbeat 25 minutes ago."""
    last_s = time.time() - 1500
    send_heartbeat(cloud, device, offline_after_s=180, at_s=last_s)
    update_status(cloud, load_device(cloud.table, device), last_s + 180)


def add_spare_devices(cloud, group, count):
    """Add devices with no patient and no certificate, which come last in the fleet's list."""
    for _ in range(count):
        new = Device(
            id=unique("d"), created_s=0, group=group, assignments=[Assignment(patient=None, since_s=0)]
        )
        save_device(cloud.table, new.model_copy, lambda *_: [], time.time())


def add_contact(cloud, patient, name="Maria", **fields):
    request = contacts.NewContact(**{"name": name, "channel": "sms", "address": "+12025550143"} | fields)
    return contacts.add_contact(cloud, OPERATOR, patient, request)


def raise_warning(cloud, enrolled, started_s=None, **fields):
    """Raise a warning, and return its alert once it is listed."""
    alarm = alarm_at(started_s or time.time(), **fields)
    raise_alarm(cloud, enrolled.patient, enrolled.device, alarm)
    query = alerts.AlertQuery(since_s=alarm.started_s - 1, until_s=alarm.started_s + 1)
    return wait_for(lambda: alerts.list_alerts(cloud, OPERATOR, enrolled.patient, query).items)[0]


def link_to(cloud, contact, alert):
    """Return the signed link that a contact would be sent for an alert."""
    token = sign(link_key(cloud), LinkTarget(contact.id, alert.id), time.time())
    return f"{cloud.settings.public_url}/a/{token}"


def add_model(cloud, patient, version, figures=GOOD, report="<h1>Report</h1>"):
    """Register a model that is not active, with the job that made it."""
    now_s = time.time()
    job = Job(
        patient=patient,
        number=version,
        name=unique("job"),
        backend="worker",
        reasons=["seizure"],
        method="baseline",
        started_s=now_s - 400,
        state="ended",
        outcome="trained",
        ended_s=now_s,
        version=version,
    )
    files = {BUNDLE: echo_bundle().to_bytes(), REPORT: report.encode()}
    model = NewModel(evidence={"figures": figures})
    training = load_training(cloud.table, patient, now_s)
    training.jobs = training.versions = version
    onsets_s = [entry.onset_s for entry in all_entries(cloud.table, patient) if entry.trains]
    data = DATA.model_copy(update={"seizures_s": onsets_s})
    cloud.table.save(job, training, register_model(cloud, job, version, model, data, files, now_s))


def add_detector(cloud, patient, version, own, generic):
    """Register a personal detector that has been tested, and is not in use."""
    job = Job(patient=patient, number=version, name="", backend="worker", reasons=[], method="", started_s=0)
    trial = DetectorTrial(
        start_s=DATA.end_s, end_s=DATA.end_s + 2 * DAY_S, hours=44, own=own, generic=generic
    )
    data, files = DATA.model_copy(update={"seizures_s": []}), {BUNDLE: amplitude_detector().to_bytes()}
    cloud.table.save(
        register_detector(cloud, job, version, trial, DetectorLimits(), data, files, time.time())
    )


@cache
def real_report():
    settings = SETTINGS.model_copy(update={"first_seizures": 2})
    return render_report(
        evaluate(trained().history, method_named("baseline"), settings), "a simulated patient"
    )


def add_episode(cloud, patient, start_s, clip=False):
    offsets_s = np.arange(-1800, 1800, 30)
    noise = np.random.default_rng(0).random(len(offsets_s))
    question = ProposedEpisode(
        start_s=start_s,
        end_s=start_s + _EPISODE_S,
        confidence=0.5,
        times_s=(start_s + offsets_s).tolist(),
        risks=(0.08 + 0.42 * np.exp(-((offsets_s / 500) ** 2)) + 0.08 * noise).tolist(),
    )
    episode = new_episode(patient, question, time.time())
    if clip:
        _store_clip(cloud, episode)
    cloud.table.save(episode)
    return episode.id


def report_detection(cloud, enrolled, detection, clip=False):
    """Report a detection, and return its id."""
    found = seizures.report(cloud, enrolled.device, detection)
    if clip:
        load = partial(load_detection, cloud.table, enrolled.patient, found)
        cloud.table.update(load, partial(_store_clip, cloud))
    return found


def _store_clip(cloud, owner):
    owner.clip = "stored"
    samples_uv, step_s = _eeg_uv().T.astype(np.float32), 1 / _SIGNAL.rate_hz
    times_s = owner.span_s[0] - MARGIN_S + step_s * np.arange(len(samples_uv))
    block = FeatureBlock(_SIGNAL.montage.channels, step_s, times_s, samples_uv, np.ones(len(times_s), bool))
    put_once(
        cloud,
        clip_key(owner),
        FeatureBatch(BatchHeader(feature_set="clip", montage=_SIGNAL.montage), block).encode(),
    )


@cache
def _eeg_uv():
    recording = simulate(_SIGNAL).recordings[0].recording
    return next(iter(recording.chunks(_EPISODE_S + 2 * MARGIN_S))).samples_uv


def add_risks(cloud, patient, start_s, end_s, peaks_s=()):
    """Store low risk that rises at each peak, with an hour off the headset and some bad signal each day."""
    random = np.random.default_rng(1)
    for number in range(int(start_s // DAY_S), int(end_s // DAY_S) + 1):
        times_s = number * DAY_S + 60 * np.arange(MINUTES)
        wander = np.convolve(random.random(MINUTES) ** 6, np.ones(25) / 25, "same")
        risks = 0.02 + 0.4 * wander + 0.04 * random.random(MINUTES)
        for peak_s in peaks_s:
            risks += 0.8 * np.exp(-(((times_s - peak_s) / 1400) ** 2))
        minutes = (LOWEST_RISK + risks.clip(0, 0.97) * (255 - LOWEST_RISK)).astype(np.uint8)
        off, bad = random.integers(1020, 1100), random.integers(500, 900)
        minutes[off : off + 60], minutes[bad : bad + 12] = NOTHING, UNUSABLE
        minutes[(times_s < start_s) | (times_s >= end_s)] = NOTHING
        day = Day(patient=patient, number=number)
        day.add(minutes)
        cloud.table.save(day)
