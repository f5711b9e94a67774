"""`preictal model detector`: train and manage a patient's personal seizure detector."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_fields,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say

if TYPE_CHECKING:
    from functions.learning.models.detector_views import DetectorTrainingView, DetectorView, FiguresView
    from functions.learning.models.views import JobView

app = operator_app("Train a patient's own seizure detector, and choose between it and the generic one.")

DetectorVersionArgument = Annotated[int, typer.Argument(min=1, help="The detector's version.")]

_SLOW_AFTER_S = 60


@app.command()
def train(
    patient: PatientId,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the job, and exit with 1 if it fails.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Request a job that trains a personal detector and compares it with the generic one."""
    from functions.operations import detectors

    cloud, actor = current_cloud(), current_actor()
    training = detectors.request_detector_training(cloud, actor, patient)
    if not wait:
        message = f"Asked for a detector's job. Follow it with `preictal model detector status {patient}`."
        return print_json(training.model_dump(mode="json")) if as_json else say(message)
    job = _wait_for_job_after(patient, training.last_job.number if training.last_job else 0)
    detector = detectors.show_detector(cloud, actor, patient, job.version) if job.version else None
    if as_json:
        print_json(
            {"job": job.model_dump(), "detector": detector.model_dump(mode="json") if detector else None}
        )
    else:
        say(f"Job {_job(job)}")
        if detector:
            _show_detector(detector, as_json)
    raise typer.Exit(job.state == "failed")


@app.command("list")
def list_(
    patient: PatientId, limit: LimitOption = 20, cursor: CursorOption = None, as_json: JsonFlag = False
) -> None:
    """List a patient's own detectors, newest first, with their results on held-out data."""
    from functions.operations import detectors, models

    query = models.Listing(limit=limit, cursor=cursor)
    page = detectors.list_detectors(current_cloud(), current_actor(), patient, query)
    if as_json:
        return print_page_json("detectors", page)
    print_table(
        ("Version", "Status", "Trained", "Test hours", "This one", "Generic", "Gate"),
        (
            (
                each.version,
                _status(each),
                format_time(each.created_s),
                f"{each.trial.hours:.0f}",
                _figures(each.trial.own),
                _figures(each.trial.generic),
                _gate(each),
            )
            for each in page.items
        ),
    )
    return note_next_page(page)


@app.command()
def show(patient: PatientId, version: DetectorVersionArgument, as_json: JsonFlag = False) -> None:
    """Show a detector's test results, its training data, and whether it passes the gate."""
    from functions.operations import detectors

    _show_detector(detectors.show_detector(current_cloud(), current_actor(), patient, version), as_json)


@app.command()
def promote(patient: PatientId, version: DetectorVersionArgument, as_json: JsonFlag = False) -> None:
    """Put a detector into use. It must pass the gate."""
    from functions.operations import detectors

    _show_detector(detectors.promote_detector(current_cloud(), current_actor(), patient, version), as_json)


@app.command()
def rollback(patient: PatientId, as_json: JsonFlag = False) -> None:
    """Go back to the generic detector. New detectors are then used only after `promote`."""
    from functions.operations import detectors

    _show_training(detectors.roll_back_detector(current_cloud(), current_actor(), patient), as_json)


@app.command()
def status(patient: PatientId, as_json: JsonFlag = False) -> None:
    """Show which detector is in use, and how much data the next training job needs."""
    from functions.operations import detectors

    _show_training(detectors.show_detector_training(current_cloud(), current_actor(), patient), as_json)


def _wait_for_job_after(patient: str, number: int) -> "JobView":
    """Poll until a detector job later than job `number` has ended, and return it."""
    from functions.operations import detectors

    cloud, actor, started_s, last_state = current_cloud(), current_actor(), time.monotonic(), ""
    while True:
        training = detectors.show_detector_training(cloud, actor, patient)
        is_slow = time.monotonic() - started_s > _SLOW_AFTER_S
        if (job := training.last_job) and job.number > number:
            if job.state not in ("starting", "running"):
                return job
            state = f"Job {job.number} is under way."
            if is_slow and job.backend == "worker":
                state += " It needs `preictal worker` to be running."
        elif training.wanted:
            state = "The job waits for its turn, or for features that are on their way."
        else:
            raise InputError("The request was dropped, since the patient's consent was withdrawn.")
        if state != last_state:
            note(last_state := state)
        time.sleep(5 if is_slow else 0.5)


def _show_detector(detector: "DetectorView", as_json: bool) -> None:
    if as_json:
        return print_json(detector.model_dump(mode="json"))
    data, trial = detector.data, detector.trial
    return print_fields(
        {
            "Version": detector.version,
            "Status": _status(detector),
            "Gate": _gate(detector),
            "Tested on": f"{trial.hours:.1f} hours, "
            f"{format_time(trial.start_s)} to {format_time(trial.end_s)}",
            "This one": _figures(trial.own),
            "Generic": _figures(trial.generic),
            "Previous": trial.present and f"detector {trial.present_version}: {_figures(trial.present)}",
            "Threshold": f"{detector.threshold:.2f}, and it may move from {detector.min_threshold:.2f} "
            f"to {detector.max_threshold:.2f}",
            "Trained": f"{format_time(detector.created_s)}, by job {detector.job}",
            "Learnt from": f"{data.usable_hours:.1f} hours, {len(data.seizures_s)} seizures, "
            f"{data.answers} answered false alarms",
            "SHA-256": detector.sha256,
        }
    )


def _show_training(training: "DetectorTrainingView", as_json: bool) -> None:
    if as_json:
        return print_json(training.model_dump(mode="json"))
    active, limits, since_s = training.active, training.limits, training.tested_until_s
    return print_fields(
        {
            "Detector": f"{active.version}, the patient's own" if active else "generic",
            "In its test": active and _figures(active.trial.own),
            "Doubts": active and " ".join(active.doubts),
            "Promotion": "by a person only, since the rollback" if training.held else "by the gate",
            "Next test needs": f"{limits.test_seizures} confirmed seizures and {limits.test_hours:g} hours"
            + (
                f" after {format_time(since_s)}"
                if since_s
                else f", after {limits.training_seizures} to learn from"
            ),
            "Last job": training.last_job and _job(training.last_job),
            "Next job": "is waiting to start" if training.wanted else None,
        }
    )


def _job(job: "JobView") -> str:
    return f"{job.number}: {job.state}. {job.reason or ''}".strip()


def _status(detector: "DetectorView") -> str:
    return f"{detector.status}, NO LONGER SUPPORTED" if detector.doubts else detector.status


def _gate(detector: "DetectorView") -> str:
    return "passes" if detector.passes_gate else " ".join(detector.gate_failures)


def _figures(figures: "FiguresView") -> str:
    parts = [
        f"{figures.seizures_caught} of {figures.seizures} seizures",
        figures.delay_s is not None and f"after {figures.delay_s:.0f} s",
        f"{figures.false_alarms} false alarms",
        figures.unknown_alarms and f"{figures.unknown_alarms} at unreviewed events",
    ]
    return ", ".join(str(part) for part in parts if part)
