"""Writing what a job reads. Each patient's part lies under their own prefix, where erasure finds it."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.objects import put_once, read_object
from functions.aws.table import Table
from functions.learning.jobs.detector_inputs import detector_features, detector_files, detector_labels
from functions.learning.jobs.output import MAX_WEIGHTS_BYTES
from functions.learning.jobs.pool import find_donors
from functions.learning.jobs.source import _upload_source
from functions.learning.jobs.spec import MAX_AGE_S, JobSpec, job_folder
from functions.learning.models.registry import read_bundle
from functions.learning.review_quota import remaining_episode_quota
from functions.store.days import DAY_S
from functions.store.diary import whole_diary
from functions.store.episodes import all_episodes
from functions.store.features import StoredBatch, list_batches
from functions.store.models import find_model, newest_models
from functions.store.patients import PatientRecord
from functions.store.training import Job, Training
from preictal import job as contract
from preictal.errors import InputError
from preictal.job import JobLabels, JobRequest, Period, ReviewedEpisode

HISTORY_DAYS = 365
"""A job reads the newest days that have features, however far apart they lie."""

_DONOR_SEIZURES = 6


def predictor_features(cloud: Cloud, patient_id: str) -> list[StoredBatch]:
    stored = list_batches(cloud, patient_id)
    days = set(sorted({one.first_s // DAY_S for one in stored})[-HISTORY_DAYS:])
    return [one for one in stored if one.first_s // DAY_S in days]


def choose_donors(cloud: Cloud, patient: PatientRecord, stored: Sequence[StoredBatch]) -> list[str]:
    """Only a patient with no model at all starts from a pool."""
    suitable = [one for one in stored if one.series == contract.POOL_SET]
    if patient.active_model or patient.silent_model or not suitable:
        return []
    return find_donors(cloud.table, suitable[-1].fingerprint, patient.id)


def write_inputs(cloud: Cloud, patient: PatientRecord, training: Training, job: Job, now_s: float) -> JobSpec:
    """Every object is written once, so a second try cannot change a job that the first one started."""
    labels: JobLabels
    if job.kind == "detector":
        stored, labels = detector_features(cloud, patient.id, now_s), detector_labels(cloud.table, patient.id)
        files = detector_files(cloud, patient, training)
    else:
        stored, labels = predictor_features(cloud, patient.id), predictor_labels(cloud.table, patient.id)
        files = _predictor_files(cloud, patient, training, job, now_s)
    channels = {
        contract.JOB_CHANNEL: _write_job_channel(cloud, job, files),
        contract.PATIENT_CHANNEL: _write_patient_channel(cloud, patient.id, job, labels, stored),
    }
    fingerprint = next((one.fingerprint for one in reversed(stored) if one.series == contract.POOL_SET), None)
    for number, donor in enumerate(job.donors, 1):
        labels = predictor_labels(cloud.table, donor)
        shared = _batches_before_seizures(list_batches(cloud, donor, contract.POOL_SET), fingerprint, labels)
        channels[f"{contract.DONOR_CHANNEL}{number}"] = _write_patient_channel(cloud, donor, job, labels, shared)
    return JobSpec(
        patient=patient.id,
        name=job.name,
        source=_upload_source(cloud),
        channels=channels,
        deadline_s=job.started_s + MAX_AGE_S,
    )


def predictor_labels(table: Table, patient_id: str) -> JobLabels:
    seizures, suspected = [], []
    for entry in whole_diary(table, patient_id):
        period = Period(start_s=entry.earliest_s or entry.onset_s, end_s=entry.onset_s + entry.duration_s)
        if entry.trains:
            seizures.append(period)
        elif entry.kind == "seizure":
            suspected.append(period)
    episodes = [
        ReviewedEpisode(start_s=each.question.start_s, end_s=each.question.end_s, answer=each.answer)
        for each in all_episodes(table, patient_id)
    ]
    return JobLabels(seizures=seizures, suspected=suspected, episodes=episodes)


def _predictor_files(
    cloud: Cloud, patient: PatientRecord, training: Training, job: Job, now_s: float
) -> dict[str, bytes]:
    request = JobRequest(
        method=job.method,
        zone=patient.zone,
        limits=patient.limits,
        active=patient.active_model,
        silent=patient.silent_model,
        most_questions=remaining_episode_quota(patient, all_episodes(cloud.table, patient.id), now_s),
        confidences=training.confidences,
    )
    files = {contract.REQUEST: request.model_dump_json().encode()}
    for version in (patient.active_model, patient.silent_model):
        if record := find_model(cloud.table, patient.id, version):
            # The job reports a missing model as one that it could not score, and can still replace it.
            with suppress(InputError):
                files[contract.running_bundle(record.version)] = read_bundle(cloud, record)
    for record in newest_models(cloud.table, patient.id, 1).items:
        if record.has_weights and (weights := read_object(cloud, record.weights_key, MAX_WEIGHTS_BYTES)):
            files[contract.WEIGHTS] = weights
    return files


def _write_job_channel(cloud: Cloud, job: Job, files: dict[str, bytes]) -> str:
    folder = f"{job_folder(job.patient, job.name)}input/"
    for name, content in files.items():
        put_once(cloud, folder + name, content)
    return _write_manifest(cloud, f"{job_folder(job.patient, job.name)}job.manifest", folder, files)


def _write_patient_channel(
    cloud: Cloud, patient_id: str, job: Job, labels: JobLabels, stored: Iterable[StoredBatch]
) -> str:
    folder = job_folder(patient_id, job.name)
    put_once(cloud, folder + contract.LABELS, labels.model_dump_json().encode())
    keys = [folder + contract.LABELS, *(one.key for one in stored)]
    return _write_manifest(cloud, f"{folder}subject.manifest", "", keys)


def _write_manifest(cloud: Cloud, key: str, prefix: str, names: Iterable[str]) -> str:
    put_once(cloud, key, json.dumps([{"prefix": f"s3://{cloud.settings.bucket}/{prefix}"}, *names]).encode())
    return key


def _batches_before_seizures(
    stored: Iterable[StoredBatch], fingerprint: str | None, labels: JobLabels
) -> list[StoredBatch]:
    """The day before each of a donor's latest seizures, which keeps a pool of many donors within memory."""
    onsets_s = [seizure.start_s for seizure in labels.seizures[-_DONOR_SEIZURES:]]
    return [
        one
        for one in stored
        if one.fingerprint == fingerprint
        and any(one.first_s <= onset_s <= one.last_s + DAY_S for onset_s in onsets_s)
    ]
