"""The inputs of a training job, written to S3: its request, labels, lists of features and source code.

A job reads SageMaker channels, which are input folders, each described by a manifest that lists its objects.
`preictal.job` gives the layout. A donor is another patient whose data trains a pooled model. Each patient's
files lie under that patient's own prefix, where erasure finds them.
"""

import gzip
import hashlib
import io
import json
import tarfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import preictal
from functions.aws.cloud import Cloud
from functions.aws.objects import put_once, read_object
from functions.aws.table import Table
from functions.learning.jobs.detector_inputs import detector_features, detector_files, detector_labels
from functions.learning.jobs.output import MAX_WEIGHTS_BYTES
from functions.learning.jobs.pool import find_donors
from functions.learning.jobs.spec import MAX_AGE_S, JobSpec, job_folder
from functions.learning.models.registry import read_bundle
from functions.learning.review_quota import remaining_episode_quota
from functions.store.days import DAY_S
from functions.store.diary import all_entries
from functions.store.episodes import all_episodes
from functions.store.features import StoredBatch, list_batches
from functions.store.models import find_model, newest_models
from functions.store.patients import PatientRecord
from functions.store.training import Job, Training
from preictal import job as contract
from preictal.errors import InputError
from preictal.job import JobLabels, JobRequest, Period, ReviewedEpisode

HISTORY_DAYS = 365
"""A predictor job reads this many of the newest days that have features, however far apart they lie."""

_DONOR_SEIZURES = 6
_ROOT = Path(preictal.__file__).resolve().parents[1]
_SOURCE_PACKAGES = ("preictal", "training")
# SageMaker's toolkit looks for these two at the top of the archive.
_TOP_LEVEL_FILES = (contract.PROGRAM, "requirements.txt")


def predictor_features(cloud: Cloud, patient_id: str) -> list[StoredBatch]:
    """Return the stored batches that a predictor job reads."""
    stored = list_batches(cloud, patient_id)
    days = set(sorted({batch.first_s // DAY_S for batch in stored})[-HISTORY_DAYS:])
    return [batch for batch in stored if batch.first_s // DAY_S in days]


def choose_donors(cloud: Cloud, patient: PatientRecord, stored: Sequence[StoredBatch]) -> list[str]:
    """Return the ids of the patients whose data a pooled model may use.

    The list is empty if this patient has an active or silent model, since a pool only gives a first model.
    """
    suitable = [batch for batch in stored if batch.series == contract.POOL_SET]
    if patient.active_model or patient.silent_model or not suitable:
        return []
    return find_donors(cloud.table, suitable[-1].fingerprint, patient.id)


def write_inputs(cloud: Cloud, patient: PatientRecord, training: Training, job: Job, now_s: float) -> JobSpec:
    """Write the job's inputs to S3, and return the spec that tells a backend where they are.

    No object is overwritten, so a retry cannot change the inputs of a job that has already started.
    """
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
    fingerprint = next(
        (batch.fingerprint for batch in reversed(stored) if batch.series == contract.POOL_SET), None
    )
    for number, donor in enumerate(job.donors, 1):
        labels = predictor_labels(cloud.table, donor)
        shared = _batches_before_seizures(list_batches(cloud, donor, contract.POOL_SET), fingerprint, labels)
        channels[f"{contract.DONOR_CHANNEL}{number}"] = _write_patient_channel(
            cloud, donor, job, labels, shared
        )
    return JobSpec(
        patient=patient.id,
        name=job.name,
        source=_upload_source(cloud),
        channels=channels,
        deadline_s=job.started_s + MAX_AGE_S,
    )


def predictor_labels(table: Table, patient_id: str) -> JobLabels:
    """Return a predictor job's labels: the diary's confirmed and suspected seizures, and the episodes."""
    seizures, suspected = [], []
    for entry in all_entries(table, patient_id):
        period = Period(start_s=entry.earliest_s or entry.onset_s, end_s=entry.onset_s + entry.duration_s)
        if entry.trains:
            seizures.append(period)
        elif entry.kind == "seizure":
            suspected.append(period)
    episodes = [
        ReviewedEpisode(start_s=episode.question.start_s, end_s=episode.question.end_s, answer=episode.answer)
        for episode in all_episodes(table, patient_id)
    ]
    return JobLabels(seizures=seizures, suspected=suspected, episodes=episodes)


def _predictor_files(
    cloud: Cloud, patient: PatientRecord, training: Training, job: Job, now_s: float
) -> dict[str, bytes]:
    """Return the files of the `job` channel by name: the request, the running models and the last weights."""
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
            # Without the file, the job reports that it could not score this model, and can still replace it.
            with suppress(InputError):
                files[contract.running_bundle(record.version)] = read_bundle(cloud, record)
    for record in newest_models(cloud.table, patient.id, 1).items:
        if record.has_weights and (weights := read_object(cloud, record.weights_key, MAX_WEIGHTS_BYTES)):
            files[contract.WEIGHTS] = weights
    return files


def _write_job_channel(cloud: Cloud, job: Job, files: dict[str, bytes]) -> str:
    """Write the files and their manifest, and return the manifest's key."""
    folder = f"{job_folder(job.patient, job.name)}input/"
    for name, content in files.items():
        put_once(cloud, folder + name, content)
    return _write_manifest(cloud, f"{job_folder(job.patient, job.name)}job.manifest", folder, files)


def _write_patient_channel(
    cloud: Cloud, patient_id: str, job: Job, labels: JobLabels, stored: Iterable[StoredBatch]
) -> str:
    """Write the labels of the patient or a donor, and a manifest of them and the features. Return its key."""
    folder = job_folder(patient_id, job.name)
    put_once(cloud, folder + contract.LABELS, labels.model_dump_json().encode())
    keys = [folder + contract.LABELS, *(batch.key for batch in stored)]
    return _write_manifest(cloud, f"{folder}subject.manifest", "", keys)


def _write_manifest(cloud: Cloud, key: str, prefix: str, names: Iterable[str]) -> str:
    put_once(cloud, key, json.dumps([{"prefix": f"s3://{cloud.settings.bucket}/{prefix}"}, *names]).encode())
    return key


def _batches_before_seizures(
    stored: Iterable[StoredBatch], fingerprint: str | None, labels: JobLabels
) -> list[StoredBatch]:
    """Return a donor's batches from the day before each of their latest seizures.

    Reading no more than that keeps a pool of many donors within memory.
    """
    onsets_s = [seizure.start_s for seizure in labels.seizures[-_DONOR_SEIZURES:]]
    return [
        batch
        for batch in stored
        if batch.fingerprint == fingerprint
        and any(batch.first_s <= onset_s <= batch.last_s + DAY_S for onset_s in onsets_s)
    ]


def _upload_source(cloud: Cloud) -> str:
    """Upload the source archive and return its key, which is derived from its content."""
    archive = _source_archive()
    key = f"source/{hashlib.sha256(archive).hexdigest()[:32]}/sourcedir.tar.gz"
    put_once(cloud, key, archive)
    return key


@cache
def _source_archive() -> bytes:
    """Pack the code that every job runs, from the packages that were deployed with this function."""
    members = {name: _ROOT / "training" / "job" / name for name in _TOP_LEVEL_FILES}
    for path in sorted(path for package in _SOURCE_PACKAGES for path in (_ROOT / package).rglob("*")):
        name = path.relative_to(_ROOT)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            members[name.as_posix()] = path
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for member_name, path in members.items():
            content, member = path.read_bytes(), tarfile.TarInfo(member_name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), 6, mtime=0)
