"""Driving each job from its slot to its end. Every step can be repeated, and the tick repeats them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from botocore.exceptions import BotoCoreError, ClientError

from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.objects import read_object
from functions.aws.table import retrying
from functions.aws.telemetry import log_failure, logger, measure
from functions.clips.requests import send_clip_request
from functions.iot.downlink import sync_shadow
from functions.learning.jobs import sagemaker, workers
from functions.learning.jobs.admission import has_free_slot, start_job
from functions.learning.jobs.inputs import write_inputs
from functions.learning.jobs.output import MAX_OUTPUT_BYTES, unpack
from functions.learning.jobs.results import apply_result
from functions.learning.jobs.schedule import check_schedule
from functions.learning.jobs.spec import MAX_AGE_S, output_key
from functions.learning.jobs.tasks import nudge
from functions.store.episodes import load_episode
from functions.store.notifications import Bulletin
from functions.store.patients import PatientRecord, find_patient, patient_partition
from functions.store.training import ROUTINE, SCHEDULED, WANTED, Job, Slot, job_key, load_slots, load_training
from preictal.errors import InputError

_BACKENDS = {"sagemaker": sagemaker, "worker": workers}
_SWEEP_S = 25
# Past its greatest age, a job gets this long to be stopped or taken in before its slot is freed regardless.
_GRACE_S = 3600


def tick(cloud: Cloud, now_s: float) -> None:
    for slot in load_slots(cloud.table).taken:
        with _alone(slot.patient):
            _drive(cloud, slot, now_s)
    for patient_id in _due(cloud, SCHEDULED, now_s):
        with _alone(patient_id):
            check_schedule(cloud, patient_id, now_s)
    _fill_slots(cloud, now_s)


def start(cloud: Cloud, patient_id: str, now_s: float) -> None:
    start_job(cloud, patient_id, now_s)
    # Also a job that an earlier delivery of this message made, and died before handing over.
    for slot in load_slots(cloud.table).taken:
        if slot.patient == patient_id and _drive(cloud, slot, now_s):
            _fill_slots(cloud, now_s)


def check(cloud: Cloud, name: str, now_s: float) -> None:
    for slot in load_slots(cloud.table).taken:
        if slot.name == name and _drive(cloud, slot, now_s):
            _fill_slots(cloud, now_s)


def _fill_slots(cloud: Cloud, now_s: float) -> None:
    """Those who have waited longest go first, and routine jobs last."""
    for partition in (WANTED, ROUTINE):
        for patient_id in _due(cloud, partition, now_s):
            if not has_free_slot(cloud):
                return
            with _alone(patient_id):
                if slot := start_job(cloud, patient_id, now_s):
                    _drive(cloud, slot, now_s)


def _drive(cloud: Cloud, slot: Slot, now_s: float) -> bool:
    """Take the job as far as it can go now. True if its slot is free."""
    return retrying(lambda: _steps(cloud, slot, now_s))


def _steps(cloud: Cloud, slot: Slot, now_s: float) -> bool:
    patient = find_patient(cloud.table, slot.patient)
    job = cloud.table.get(Job, job_key(slot.patient, slot.number))
    if patient is None or job is None:
        _stop(cloud, cloud.settings.training_backend, slot.name)
        cloud.table.update(lambda: load_slots(cloud.table), lambda slots: slots.free(slot.name))
        return True
    given_up = now_s - job.started_s > MAX_AGE_S + _GRACE_S
    if job.state in ("starting", "running"):
        try:
            _run(cloud, patient, job, now_s, given_up=given_up)
        except InputError as error:
            job.state, job.outcome, job.reason, job.ended_s = "finishing", "failed", str(error)[:1024], now_s
            cloud.table.save(job)
    if job.state == "finishing":
        with _alone(job.patient) if given_up else nullcontext():
            _announce(cloud, job, now_s)
        _end(cloud, job, now_s)
    return job.state == "ended"


def _run(cloud: Cloud, patient: PatientRecord, job: Job, now_s: float, *, given_up: bool) -> None:
    """An `InputError` is the reason why the job failed."""
    backend = _BACKENDS[job.backend]
    if given_up:
        _stop(cloud, job.backend, job.name)
        raise InputError(
            f"It was stuck {job.state}, and was given up. The jobs function's log has the cause."
        )
    if job.state == "starting":
        training = load_training(cloud.table, patient.id, now_s)
        backend.submit(cloud, write_inputs(cloud, patient, training, job, now_s))
        job.state = "running"
        cloud.table.save(job)
    progress = backend.progress(cloud, job.patient, job.name)
    if progress.state == "failed":
        raise InputError(progress.reason)
    if progress.state == "done":
        if (content := read_object(cloud, output_key(job.patient, job.name), MAX_OUTPUT_BYTES)) is None:
            raise InputError("It ended well, but left no output.")
        apply_result(cloud, job, unpack(content), now_s)
    elif now_s - job.started_s > MAX_AGE_S:
        backend.stop(cloud, job.name)
        hours = MAX_AGE_S // 3600
        if progress.state == "waiting" and job.backend == "worker":
            raise InputError(f"No worker took it within {hours} hours. Start `preictal worker`.")
        raise InputError(f"It was still {progress.state} after {hours} hours, and was stopped.")


def _announce(cloud: Cloud, job: Job, now_s: float) -> None:
    if job.outcome == "failed":
        logger.warning("A training job failed", patient=job.patient, job=job.name)
        measure("FailedJobs")
    elif patient := find_patient(cloud.table, job.patient):
        sync_shadow(cloud, patient.device)
        for number, news in enumerate(job.news):
            notify_care_team(
                cloud, patient.id, Bulletin(key=f"{job.name}-{number}", kind="news", at_s=now_s, detail=news)
            )
        for episode_id in job.episodes:
            send_clip_request(cloud, patient, load_episode(cloud.table, patient.id, episode_id))


def _end(cloud: Cloud, job: Job, now_s: float) -> None:
    training, slots = load_training(cloud.table, job.patient, now_s), load_slots(cloud.table)
    job.state, training.running = "ended", None
    slots.free(job.name)
    cloud.table.save(job, training, slots)
    nudge(cloud, training)


def _stop(cloud: Cloud, backend: str, name: str) -> None:
    with suppress(BotoCoreError, ClientError):  # its own time limit stops it regardless
        _BACKENDS[backend].stop(cloud, name)


def _due(cloud: Cloud, partition: str, now_s: float) -> Iterator[str]:
    """What is left when the time is up stays due, for the next tick."""
    deadline_s = time.monotonic() + _SWEEP_S
    for key in cloud.table.due(partition, now_s):
        if time.monotonic() > deadline_s:
            return
        yield key.partition.removeprefix(patient_partition(""))


@contextmanager
def _alone(patient_id: str) -> Iterator[None]:
    """One patient's trouble holds up no other's training."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        log_failure("A training step failed, and will be tried again", error, patient=patient_id)
