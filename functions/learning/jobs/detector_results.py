"""The result of a detector job: its detector is registered, judged, and activated if it passes the gate."""

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import Item
from functions.learning.jobs.detector_inputs import detector_limits
from functions.learning.jobs.output import JobArchive
from functions.learning.models.detector_eligibility import doubts, gate_failures
from functions.learning.models.promotion import describe_active_detector
from functions.learning.models.registry import register_detector
from functions.store.audit import audit_entry
from functions.store.detectors import DetectorRecord, find_detector
from functions.store.diary import confirmed_onsets_s
from functions.store.patients import PatientRecord
from functions.store.training import Job, Training, load_training
from preictal.errors import InputError
from preictal.job import JobResult

_PROMOTION_PAUSED = "It passed the gate, and waits to be promoted because of an earlier rollback."


def apply_detector_result(
    cloud: Cloud, job: Job, patient: PatientRecord, output: JobArchive, now_s: float
) -> None:
    """Save all that follows from a detector job's output, and mark it `finishing`, in one transaction."""
    table, result = cloud.table, output.result
    training, onsets_s = load_training(table, patient.id, now_s), confirmed_onsets_s(table, patient.id)
    active = find_detector(table, patient.id, patient.detector)
    new = _register_new_detector(cloud, job, training, output, now_s)
    items: list[Item] = [record for record in (active, new) if record]
    had_doubts = bool(active and doubts(active, onsets_s))
    if active:
        _record_assessment(active, result)
    job.state, job.ended_s, job.outcome, job.reason = "finishing", now_s, "too-little-data", result.shortage
    if new:
        failures = gate_failures(new, active, onsets_s)
        state = training.detector
        state.failures = state.failures + 1 if failures else 0
        state.tested_until_s = max(state.tested_until_s, min(new.trial.end_s, now_s))
        job.outcome, job.version = "trained", new.version
        job.reason = " ".join(failures)[:1024] or (_PROMOTION_PAUSED if state.held else None)
        if not failures and not state.held:
            patient.detector, new.activated_s = new.version, now_s
            job.news = [describe_active_detector(new.version)]
        items.append(
            audit_entry(
                SYSTEM, "detector.gate", patient.id, job=job.number, new=new.version, active=patient.detector
            )
        )
    if active and active.version == patient.detector and not had_doubts and doubts(active, onsets_s):
        job.news = [f"Recent data no longer supports seizure detector {active.version}. Ask the clinician."]
    table.save(job, training, patient, *items)


def _register_new_detector(
    cloud: Cloud, job: Job, training: Training, output: JobArchive, now_s: float
) -> DetectorRecord | None:
    """Register the detector that the job trained, under the next version. Return None if it trained none."""
    trial, data = output.result.trial, output.result.data
    if trial is None:
        return None
    if data is None:
        raise InputError("The job's detector comes with no record of the data that it saw.")
    if trial.start_s < max(data.end_s, training.detector.tested_until_s):
        raise InputError("The job's detector was tested on data that had been used before.")
    training.versions += 1
    return register_detector(
        cloud, job, training.versions, trial, detector_limits(training), data, output.files, now_s
    )


def _record_assessment(active: DetectorRecord, result: JobResult) -> None:
    """Record how the active detector did in this job's trial, or why the job could not run it."""
    if result.trial and result.trial.present_version == active.version:
        active.later, active.problem = result.trial, None
    for assessment in result.assessments:
        if assessment.version == active.version:
            active.problem = assessment.problem
