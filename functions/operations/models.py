"""Operations on a patient's prediction models: training them, reading their figures, and choosing one."""

import time
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from functions.access import OPERATORS, STAFF, Actor
from functions.alerts.tasks import notify_care_team
from functions.aws.cloud import Cloud
from functions.aws.table import Page, retry_on_conflict
from functions.errors import ConflictError, NotFoundError
from functions.iot.downlink import sync_shadow
from functions.learning.jobs.pool import all_donors_consent
from functions.learning.jobs.tasks import request_job, send_start_task
from functions.learning.models.eligibility import gate_failures, has_diary_changed
from functions.learning.models.promotion import (
    activate_model,
    add_required_upload_sets,
    describe_active_model,
)
from functions.learning.models.registry import read_report
from functions.learning.models.views import JobView, ModelView, TrainingView, model_view, training_view
from functions.store.audit import AuditEntry, audit_entry
from functions.store.diary import confirmed_onsets_s
from functions.store.fields import Note
from functions.store.models import ModelRecord, Override, find_model, load_model, newest_models
from functions.store.notifications import Bulletin
from functions.store.patients import PatientRecord, load_patient
from functions.store.training import Job, job_key, load_training, newest_jobs
from preictal.errors import InputError
from preictal.job import METHOD_SETS
from preictal.wire.messages import Version
from preictal.wire.shadow import Placement

TWO_STAGE_METHOD = "lightweight"


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Listing(_Request):
    """Which page of a list to return."""

    limit: int = Field(20, ge=1, le=200)
    cursor: str | None = None


class Promotion(_Request):
    """A request to promote a model.

    A model that does not pass the gate needs a `reason`, which is stored with the id of the person who gave
    it.
    """

    reason: Annotated[Note, Field(min_length=1)] | None = None


class Rollback(_Request):
    """Where to roll back to. The default is the model that was active before the present one.

    `to` names another version that was once active. `to_none` leaves no model active, which stops all
    warnings.
    """

    to: Version | None = None
    to_none: bool = False


class Configuration(_Request):
    """Changes to the training settings. A field that is left out keeps its value.

    `least_sensitivity` and `most_false_alarms_per_hour` are the gate's limits. `placement` says where the
    model runs, and `questions_per_day` limits the episodes that clinicians are asked to label. A new `method`
    adds the feature sets that it needs to the device's uploads.
    """

    method: str | None = None
    placement: Placement | None = None
    least_sensitivity: float | None = Field(None, ge=0, le=1)
    most_false_alarms_per_hour: float | None = Field(None, ge=0, le=60)
    questions_per_day: int | None = Field(None, ge=0, le=100)


class Report(BaseModel):
    """The HTML report that a training job wrote. Show it only in a sandbox that runs no scripts."""

    version: int
    html: str


def list_models(cloud: Cloud, actor: Actor, patient_id: str, request: Listing) -> Page[ModelView]:
    """List the patient's prediction models, newest first."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    page, active = (
        newest_models(cloud.table, patient_id, request.limit, request.cursor),
        _active(cloud, patient),
    )
    return Page([model_view(record, patient, active) for record in page.items], page.cursor)


def show_model(cloud: Cloud, actor: Actor, patient_id: str, version: int) -> ModelView:
    """Return one model, with its figures and any reasons why it fails the gate."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    return model_view(load_model(cloud.table, patient_id, version), patient, _active(cloud, patient))


def model_report(cloud: Cloud, actor: Actor, patient_id: str, version: int) -> Report:
    """Return the HTML report of a model's training."""
    actor.require(STAFF, patient_id)
    load_patient(cloud.table, patient_id)
    return Report(version=version, html=read_report(cloud, load_model(cloud.table, patient_id, version)))


def promote_model(cloud: Cloud, actor: Actor, patient_id: str, version: int, request: Promotion) -> ModelView:
    """Make a model the active one, which gives the warnings. If it fails the gate, give a reason to override.

    This also resumes automatic promotion after a rollback.
    """
    actor.require(STAFF, patient_id)

    def attempt() -> ModelView:
        patient, now_s = load_patient(cloud.table, patient_id), time.time()
        record, training = (
            load_model(cloud.table, patient_id, version),
            load_training(cloud.table, patient_id, now_s),
        )
        if version == patient.active_model:
            sync_shadow(cloud, patient.device)
            return model_view(record, patient, record)
        _require_runnable(cloud, patient, record)
        # Jobs check only the running models against the diary, so this one's evidence may be out of date.
        record.diary_changed = has_diary_changed(record, confirmed_onsets_s(cloud.table, patient_id))
        failures = gate_failures(record, patient, _active(cloud, patient))
        if failures and request.reason is None:
            raise ConflictError(
                f"Model {version} does not pass the gate. {' '.join(failures)} To override it, give a reason."
            )
        record.override = (
            Override(by=actor.id, reason=request.reason, at_s=now_s) if failures and request.reason else None
        )
        activate_model(patient, record, now_s)
        add_required_upload_sets(cloud.table, patient)
        training.held = False
        entry = audit_entry(actor, "model.promote", patient_id, version=version, override=bool(failures))
        cloud.table.save(patient, record, training, entry)
        _publish_active_model(cloud, patient, entry)
        return model_view(record, patient, record)

    return retry_on_conflict(attempt)


def roll_back(cloud: Cloud, actor: Actor, patient_id: str, request: Rollback) -> TrainingView:
    """Return to an earlier model, or to none.

    After this, no model becomes active automatically until a person promotes one.
    """
    actor.require(STAFF, patient_id)
    if request.to_none and request.to is not None:
        raise InputError("Roll back either to a version or to no model, and not both.")

    def attempt() -> TrainingView:
        patient = load_patient(cloud.table, patient_id)
        training, previous = load_training(cloud.table, patient_id, time.time()), patient.active_model
        patient.active_model, training.held = _rollback_target(cloud, patient, request), True
        add_required_upload_sets(cloud.table, patient)
        entry = audit_entry(actor, "model.rollback", patient_id, left=previous, version=patient.active_model)
        cloud.table.save(patient, training, entry)
        _publish_active_model(cloud, patient, entry)
        return training_view(cloud.table, patient, training)

    return retry_on_conflict(attempt)


def configure(cloud: Cloud, actor: Actor, patient_id: str, request: Configuration) -> TrainingView:
    """Change the patient's training settings. If they have had a job, a new method requests another."""
    actor.require(STAFF, patient_id)
    if not (given := request.model_dump(exclude_none=True)):
        raise InputError("Nothing was given to change.")
    if request.method is not None and request.method not in METHOD_SETS:
        raise InputError(f"There is no method {request.method!r}. Choose from {', '.join(METHOD_SETS)}.")

    def attempt() -> TrainingView:
        patient, now_s = load_patient(cloud.table, patient_id), time.time()
        training = load_training(cloud.table, patient_id, now_s)
        if request.method not in (None, patient.method) and training.jobs:
            training.request_job("method", now_s)
        for name, value in given.items():
            setattr(patient, name, value)
        add_required_upload_sets(cloud.table, patient)
        if request.method or request.placement:
            _require_valid_placement(patient, _active(cloud, patient))
        cloud.table.save(patient, training, audit_entry(actor, "model.configure", patient_id, **given))
        sync_shadow(cloud, patient.device)
        send_start_task(cloud, training)
        return training_view(cloud.table, patient, training)

    return retry_on_conflict(attempt)


def show_training(cloud: Cloud, actor: Actor, patient_id: str) -> TrainingView:
    """Return the patient's training settings, running models and latest job."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    return training_view(cloud.table, patient, load_training(cloud.table, patient_id, time.time()))


def request_training(cloud: Cloud, actor: Actor, patient_id: str) -> TrainingView:
    """Request a training job, whose number will be `next_job`. It starts after any job that is running."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    training = request_job(cloud, patient, "asked", audit_entry(actor, "model.train", patient_id))
    return training_view(cloud.table, patient, training)


def show_job(cloud: Cloud, actor: Actor, patient_id: str, number: int) -> JobView:
    """Return one of the patient's training jobs."""
    actor.require(STAFF, patient_id)
    load_patient(cloud.table, patient_id)
    if (job := cloud.table.get(Job, job_key(patient_id, number))) is None:
        raise NotFoundError(f"Patient {patient_id} has no job {number}. `preictal model jobs` shows them.")
    return JobView.of(job)


def list_jobs(cloud: Cloud, actor: Actor, patient_id: str, request: Listing) -> Page[JobView]:
    """List the patient's training jobs, newest first."""
    actor.require(STAFF, patient_id)
    load_patient(cloud.table, patient_id)
    return _jobs(cloud, patient_id, request)


def list_fleet_jobs(cloud: Cloud, actor: Actor, request: Listing) -> Page[JobView]:
    """List the training jobs of all patients, newest first."""
    actor.require(OPERATORS)
    return _jobs(cloud, None, request)


def _jobs(cloud: Cloud, patient_id: str | None, request: Listing) -> Page[JobView]:
    page = newest_jobs(cloud.table, patient_id, request.limit, request.cursor)
    return Page([JobView.of(job) for job in page.items], page.cursor)


def _active(cloud: Cloud, patient: PatientRecord) -> ModelRecord | None:
    return find_model(cloud.table, patient.id, patient.active_model)


def _rollback_target(cloud: Cloud, patient: PatientRecord, request: Rollback) -> int | None:
    active = _active(cloud, patient)
    if active is None and request.to is None:
        raise ConflictError("No model is active, so there is nothing to roll back.")
    if request.to_none:
        return None
    version = request.to or (active.replaced if active else None)
    if version is None:
        raise ConflictError(
            "No model was active before this one. To stop all warnings, roll back to no model."
        )
    record = load_model(cloud.table, patient.id, version)
    if version == patient.active_model:
        raise ConflictError(f"Model {version} is the active one. Name an earlier one.")
    if not record.was_active:
        raise ConflictError(
            f"Model {version} was never active. Promote it instead, so that the gate judges it."
        )
    _require_runnable(cloud, patient, record)
    return version


def _require_runnable(cloud: Cloud, patient: PatientRecord, record: ModelRecord) -> None:
    if record.withdrawn or not all_donors_consent(cloud.table, record.donors):
        raise ConflictError(f"Model {record.version} learnt from a patient who no longer consents to that.")
    if patient.placement == "split" and record.stages < 2:
        raise ConflictError(
            f"Model {record.version} has one stage, and the split placement needs two. Change the placement."
        )


def _require_valid_placement(patient: PatientRecord, active: ModelRecord | None) -> None:
    if patient.placement != "edge" and not patient.consent.features:
        raise ConflictError(
            f"The {patient.placement} placement sends features, and the patient does not consent."
        )
    if patient.placement == "split" and (
        patient.method != TWO_STAGE_METHOD or (active and active.stages < 2)
    ):
        raise ConflictError(
            f"The split placement needs a two-stage model, which only the {TWO_STAGE_METHOD} method makes. "
            "Choose that method and wait for its model to be active, or choose another placement."
        )


def _publish_active_model(cloud: Cloud, patient: PatientRecord, entry: AuditEntry) -> None:
    """Write the change of model to the device's shadow, and tell the care team."""
    sync_shadow(cloud, patient.device)
    bulletin = Bulletin(
        key=f"model-{entry.id}",
        kind="news",
        at_s=entry.at_s,
        detail=describe_active_model(patient.active_model),
    )
    notify_care_team(cloud, patient.id, bulletin)
