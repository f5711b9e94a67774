"""Take in a detector job's output: register its detector, judge it, and put it to use if it passes."""

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import Item
from functions.learning.jobs.detector_inputs import limits_of
from functions.learning.jobs.output import JobArchive
from functions.learning.models.detector_eligibility import doubts, gate_failures, news_of
from functions.learning.models.registry import register_detector
from functions.store.audit import audited
from functions.store.detectors import DetectorRecord, find_detector
from functions.store.diary import confirmed_onsets_s
from functions.store.patients import PatientRecord
from functions.store.training import Job, Training, load_training
from preictal.errors import InputError
from preictal.job import JobResult

_HELD = "It passed the gate, and waits to be promoted because of an earlier rollback."


def conclude_detector(
    cloud: Cloud, job: Job, patient: PatientRecord, output: JobArchive, now_s: float
) -> None:
    """Move the job to `finishing` in one transaction with all that follows from it."""
    table, result = cloud.table, output.result
    training, onsets_s = load_training(table, patient.id, now_s), confirmed_onsets_s(table, patient.id)
    active = find_detector(table, patient.id, patient.detector)
    new = _new_detector(cloud, job, training, output, now_s)
    items: list[Item] = [record for record in (active, new) if record]
    doubted = bool(active and doubts(active, onsets_s))
    if active:
        _assess(active, result)
    job.state, job.ended_s, job.outcome, job.reason = "finishing", now_s, "too-little-data", result.shortage
    if new:
        failures = gate_failures(new, active, onsets_s)
        state = training.detector
        state.failures = state.failures + 1 if failures else 0
        state.tested_until_s = max(state.tested_until_s, min(new.trial.end_s, now_s))
        job.outcome, job.version = "trained", new.version
        job.reason = " ".join(failures)[:1024] or (_HELD if state.held else None)
        if not failures and not state.held:
            patient.detector, new.activated_s = new.version, now_s
            job.news = [news_of(new.version)]
        items.append(
            audited(
                SYSTEM, "detector.gate", patient.id, job=job.number, new=new.version, active=patient.detector
            )
        )
    if active and active.version == patient.detector and not doubted and doubts(active, onsets_s):
        job.news = [f"Recent data no longer supports seizure detector {active.version}. Ask the clinician."]
    table.save(job, training, patient, *items)


def _new_detector(
    cloud: Cloud, job: Job, training: Training, output: JobArchive, now_s: float
) -> DetectorRecord | None:
    trial, data = output.result.trial, output.result.data
    if trial is None:
        return None
    if data is None:
        raise InputError("The job's detector comes with no record of the data that it saw.")
    if trial.start_s < max(data.end_s, training.detector.tested_until_s):
        raise InputError("The job's detector was tested on data that had been used before.")
    training.versions += 1
    return register_detector(
        cloud, job, training.versions, trial, limits_of(training), data, output.files, now_s
    )


def _assess(active: DetectorRecord, result: JobResult) -> None:
    if result.trial and result.trial.present_version == active.version:
        active.later, active.problem = result.trial, None
    for each in result.assessments:
        if each.version == active.version:
            active.problem = each.problem
