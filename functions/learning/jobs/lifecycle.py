"""The life cycle of a training job: starting, running, finishing and ended.

A job is `starting` until its backend has it, and `running` until its result is applied. It is `finishing`
until the device's shadow and the care team are up to date. Every step is safe to repeat. Tasks and
SageMaker's events move a job on promptly, and `advance_all_jobs` runs every five minutes in case one of
them is lost.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from botocore.exceptions import BotoCoreError, ClientError

from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.objects import read_object
from functions.aws.table import retry_on_conflict
from functions.aws.telemetry import log_failure, logger, record_metric
from functions.clips.requests import send_clip_request
from functions.iot.downlink import sync_shadow
from functions.learning.jobs import sagemaker, workers
from functions.learning.jobs.admission import create_job_if_due, has_free_slot
from functions.learning.jobs.inputs import write_inputs
from functions.learning.jobs.output import MAX_OUTPUT_BYTES, unpack_output
from functions.learning.jobs.results import apply_result
from functions.learning.jobs.schedule import check_schedule
from functions.learning.jobs.spec import MAX_AGE_S, output_key
from functions.learning.jobs.tasks import send_start_task
from functions.store.episodes import load_episode
from functions.store.notifications import Bulletin
from functions.store.patients import PatientRecord, find_patient, patient_partition
from functions.store.training import ROUTINE, SCHEDULED, WANTED, Job, Slot, job_key, load_slots, load_training
from preictal.errors import InputError

_BACKENDS = {"sagemaker": sagemaker, "worker": workers}
_BUDGET_S = 25
# After `MAX_AGE_S`, a job has this long to be stopped or to finish. Then its slot is freed regardless.
_GRACE_S = 3600


def advance_all_jobs(cloud: Cloud, now_s: float) -> None:
    """Advance every job that holds a slot, run the daily checks that are due, and fill the free slots."""
    for slot in load_slots(cloud.table).taken:
        with _log_and_continue(slot.patient):
            _advance_job(cloud, slot, now_s)
    for patient_id in _due_patients(cloud, SCHEDULED, now_s):
        with _log_and_continue(patient_id):
            check_schedule(cloud, patient_id, now_s)
    _fill_slots(cloud, now_s)


def start_job(cloud: Cloud, patient_id: str, now_s: float) -> None:
    """Create the patient's requested job if it is due, and submit it to its backend."""
    create_job_if_due(cloud, patient_id, now_s)
    # This also submits a job that an earlier delivery of the same task created just before it crashed.
    for slot in load_slots(cloud.table).taken:
        if slot.patient == patient_id and _advance_job(cloud, slot, now_s):
            _fill_slots(cloud, now_s)


def check_job(cloud: Cloud, name: str, now_s: float) -> None:
    """Ask the backend about the named job, and apply its result if it has ended."""
    for slot in load_slots(cloud.table).taken:
        if slot.name == name and _advance_job(cloud, slot, now_s):
            _fill_slots(cloud, now_s)


def _fill_slots(cloud: Cloud, now_s: float) -> None:
    """Start requested jobs while slots are free, longest waiting first and routine jobs last."""
    for partition in (WANTED, ROUTINE):
        for patient_id in _due_patients(cloud, partition, now_s):
            if not has_free_slot(cloud):
                return
            with _log_and_continue(patient_id):
                if slot := create_job_if_due(cloud, patient_id, now_s):
                    _advance_job(cloud, slot, now_s)


def _advance_job(cloud: Cloud, slot: Slot, now_s: float) -> bool:
    """Move the job through as many states as it can pass now. Return whether its slot is free."""
    return retry_on_conflict(lambda: _try_to_advance_job(cloud, slot, now_s))


def _try_to_advance_job(cloud: Cloud, slot: Slot, now_s: float) -> bool:
    patient = find_patient(cloud.table, slot.patient)
    job = cloud.table.get(Job, job_key(slot.patient, slot.number))
    if patient is None or job is None:
        _try_to_stop(cloud, cloud.settings.training_backend, slot.name)
        cloud.table.update(lambda: load_slots(cloud.table), lambda slots: slots.free(slot.name))
        return True
    timed_out = now_s - job.started_s > MAX_AGE_S + _GRACE_S
    if job.state in ("starting", "running"):
        try:
            _submit_and_poll(cloud, patient, job, now_s, timed_out=timed_out)
        except InputError as error:
            job.state, job.outcome, job.reason, job.ended_s = "finishing", "failed", str(error)[:1024], now_s
            cloud.table.save(job)
    if job.state == "finishing":
        with _log_and_continue(job.patient) if timed_out else nullcontext():
            _publish_outcome(cloud, job, now_s)
        _end_job(cloud, job, now_s)
    return job.state == "ended"


def _submit_and_poll(
    cloud: Cloud, patient: PatientRecord, job: Job, now_s: float, *, timed_out: bool
) -> None:
    """Submit the job if that is still to do, and apply its result if it is done.

    Raise `InputError` with the reason if the job has failed.
    """
    backend = _BACKENDS[job.backend]
    if timed_out:
        _try_to_stop(cloud, job.backend, job.name)
        raise InputError(
            f"It was stuck {job.state}, and was given up. The jobs function's log has the cause."
        )
    if job.state == "starting":
        training = load_training(cloud.table, patient.id, now_s)
        backend.submit(cloud, write_inputs(cloud, patient, training, job, now_s))
        job.state = "running"
        cloud.table.save(job)
    progress = backend.get_progress(cloud, job.patient, job.name)
    if progress.state == "failed":
        raise InputError(progress.reason)
    if progress.state == "done":
        if (content := read_object(cloud, output_key(job.patient, job.name), MAX_OUTPUT_BYTES)) is None:
            raise InputError("It reported success, but left no output. Train again.")
        apply_result(cloud, job, unpack_output(content), now_s)
    elif now_s - job.started_s > MAX_AGE_S:
        backend.stop(cloud, job.name)
        hours = MAX_AGE_S // 3600
        if progress.state == "waiting" and job.backend == "worker":
            raise InputError(f"No worker took it within {hours} hours. Start `preictal worker`.")
        raise InputError(f"It was still {progress.state} after {hours} hours, and was stopped.")


def _publish_outcome(cloud: Cloud, job: Job, now_s: float) -> None:
    """Log and count a failed job. Otherwise update the shadow, send bulletins and request clips."""
    if job.outcome == "failed":
        logger.warning("A training job failed", patient=job.patient, job=job.name)
        record_metric("FailedJobs")
    elif patient := find_patient(cloud.table, job.patient):
        sync_shadow(cloud, patient.device)
        for number, text in enumerate(job.news):
            notify_care_team(
                cloud, patient.id, Bulletin(key=f"{job.name}-{number}", kind="news", at_s=now_s, detail=text)
            )
        for episode_id in job.episodes:
            send_clip_request(cloud, patient, load_episode(cloud.table, patient.id, episode_id))


def _end_job(cloud: Cloud, job: Job, now_s: float) -> None:
    """Mark the job as ended and free its slot, so that the patient's next job can start."""
    training, slots = load_training(cloud.table, job.patient, now_s), load_slots(cloud.table)
    job.state, training.running = "ended", None
    slots.free(job.name)
    cloud.table.save(job, training, slots)
    send_start_task(cloud, training)


def _try_to_stop(cloud: Cloud, backend: str, name: str) -> None:
    with suppress(BotoCoreError, ClientError):  # the backend's own time limit stops the job anyway
        _BACKENDS[backend].stop(cloud, name)


def _due_patients(cloud: Cloud, partition: str, now_s: float) -> Iterator[str]:
    """Yield the ids of the patients who are due in an index partition, for up to `_BUDGET_S` seconds.

    The rest stay due for the next run.
    """
    deadline_s = time.monotonic() + _BUDGET_S
    for key in cloud.table.due(partition, now_s):
        if time.monotonic() > deadline_s:
            return
        yield key.partition.removeprefix(patient_partition(""))


@contextmanager
def _log_and_continue(patient_id: str) -> Iterator[None]:
    """Log any failure in the block and go on, so that one patient's job holds up no other's."""
    try:
        yield
    except Exception as error:  # noqa: BLE001
        log_failure("A training step failed, and will be tried again", error, patient=patient_id)
