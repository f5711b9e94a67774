"""Operations on patients: their details, their consents and their planned time off the headset."""

import time
from collections.abc import Callable
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from functions.access import EVERYONE, OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page
from functions.fleet.status import update_status
from functions.iot.downlink import sync_shadow
from functions.learning.models.promotion import add_required_upload_sets
from functions.store.audit import AuditEntry, audit_entry
from functions.store.devices import load_device
from functions.store.fields import Name, Zone, new_id
from functions.store.patients import PATIENTS, Consent, PatientRecord, load_patient, patient_key
from functions.store.training import new_training
from preictal.errors import InputError
from preictal.features import feature_set
from preictal.wire.shadow import DEFAULT_UPLOAD_SETS, Placement

MAX_OFF_HEADSET_MINUTES = 24 * 60


def _uploadable(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        try:
            uploadable = feature_set(name).uploadable
        except InputError as error:
            raise ValueError(str(error)) from None
        if not uploadable:
            raise ValueError(f"{name} is for local recordings only, and a device never uploads it")
    return tuple(dict.fromkeys(names))


UploadSets = Annotated[tuple[str, ...], Field(min_length=1, max_length=8), AfterValidator(_uploadable)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ConsentChange(_Request):
    """Consents to give or withdraw. One that is left out stays as it is.

    Withdrawing `features` also withdraws `clips` and `pooling`, which depend on it.
    """

    features: bool | None = None
    clips: bool | None = None
    pooling: bool | None = None

    def applied_to(self, consent: Consent) -> Consent:
        """Return the consents that result from this change."""
        changed = consent.model_copy(update=self.model_dump(exclude_none=True))
        if not changed.features and (self.clips or self.pooling):
            raise InputError("Consent to clips or pooling needs the consent to features. Give that too.")
        return changed if changed.features else Consent()


class NewPatient(_Request):
    """A patient to add. Every consent is off unless it is given."""

    name: Name
    zone: Zone = "UTC"
    consent: ConsentChange = ConsentChange()
    upload_sets: UploadSets = DEFAULT_UPLOAD_SETS
    escalate_after_s: float | None = Field(None, ge=1, le=900)
    seizure_alarm: bool = True


class PatientChange(_Request):
    """Changes to a patient. A field that is left out keeps its value.

    Give `escalate_after_s` as null to return to the stack's default.
    """

    name: Name | None = None
    zone: Zone | None = None
    upload_sets: UploadSets | None = None
    escalate_after_s: float | None = Field(None, ge=1, le=900)


class OffHeadset(_Request):
    """A planned time off the headset, in minutes from now. 0 ends it."""

    minutes: float = Field(ge=0, le=MAX_OFF_HEADSET_MINUTES)


class PatientQuery(_Request):
    """Which page of patients to return."""

    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class PatientView(BaseModel):
    """A patient, with their consents, device, settings and the versions of their models."""

    model_config = ConfigDict(from_attributes=True)

    id: str
    name: str
    zone: str
    created_s: float
    consent: Consent
    device: str | None
    escalate_after_s: float | None
    off_headset_until_s: float | None
    method: str
    upload_sets: tuple[str, ...]
    placement: Placement
    active_model: int | None
    silent_model: int | None
    seizure_alarm: bool
    false_alarms_per_week: float
    detector: int | None


def add_patient(cloud: Cloud, actor: Actor, request: NewPatient) -> PatientView:
    """Add a patient."""
    actor.require(OPERATORS)
    patient = PatientRecord(
        id=new_id("p"),
        created_s=time.time(),
        consent=request.consent.applied_to(Consent()),
        **request.model_dump(exclude={"consent"}),
    )
    add_required_upload_sets(cloud.table, patient)
    entry = audit_entry(
        actor, "patient.add", patient.id, seizure_alarm=patient.seizure_alarm, **patient.consent.model_dump()
    )
    cloud.table.save(patient, new_training(patient.id, patient.created_s), entry)
    return _view(patient)


def list_patients(cloud: Cloud, actor: Actor, request: PatientQuery) -> Page[PatientView]:
    """List the patients to whom the caller has access, in the order of their ids."""
    actor.require(EVERYONE)
    if actor.role == "operator":
        page = cloud.table.page(
            PatientRecord, PATIENTS, listing=True, limit=request.limit, cursor=request.cursor
        )
    else:
        later = sorted(each for each in actor.patients if each > (request.cursor or ""))
        ids = later[: request.limit]
        patients = cloud.table.get_many(PatientRecord, [patient_key(each) for each in ids])
        page = Page(patients, ids[-1] if len(later) > len(ids) else None)
    return Page([_view(patient) for patient in page.items if not patient.erasing], page.cursor)


def show_patient(cloud: Cloud, actor: Actor, patient_id: str) -> PatientView:
    """Return one patient."""
    actor.require(EVERYONE, patient_id)
    return _view(load_patient(cloud.table, patient_id))


def change_patient(cloud: Cloud, actor: Actor, patient_id: str, request: PatientChange) -> PatientView:
    """Change a patient's name, time zone, uploaded feature sets or time until escalation."""
    actor.require(OPERATORS, patient_id)
    given = request.model_dump(exclude_unset=True)
    given = {name: value for name, value in given.items() if value is not None or name == "escalate_after_s"}
    if not given:
        raise InputError("Nothing was given to change.")

    def change(patient: PatientRecord) -> None:
        for name, value in given.items():
            setattr(patient, name, value)
        add_required_upload_sets(cloud.table, patient)

    patient = _update(
        cloud, patient_id, change, audit_entry(actor, "patient.change", patient_id, fields=[*given])
    )
    sync_shadow(cloud, patient.device)
    return _view(patient)


def set_consent(cloud: Cloud, actor: Actor, patient_id: str, request: ConsentChange) -> PatientView:
    """Give or withdraw consents.

    A withdrawal stops storage at once. What is stored already stays until the patient is erased.
    """
    actor.require(OPERATORS, patient_id)
    if not (given := request.model_dump(exclude_none=True)):
        raise InputError("Name a consent to give or withdraw: features, clips or pooling.")

    def change(patient: PatientRecord) -> None:
        patient.consent = request.applied_to(patient.consent)

    patient = _update(cloud, patient_id, change, audit_entry(actor, "patient.consent", patient_id, **given))
    sync_shadow(cloud, patient.device)
    return _view(patient)


def set_off_headset(cloud: Cloud, actor: Actor, patient_id: str, request: OffHeadset) -> PatientView:
    """Start or end a planned time off the headset.

    During it, the care team is not told of a lost signal, loose electrodes or an offline device. Warnings and
    seizure alerts are still sent.
    """
    actor.require(EVERYONE, patient_id)
    now_s = time.time()

    def change(patient: PatientRecord) -> None:
        patient.off_headset_until_s = now_s + request.minutes * 60 if request.minutes else None

    entry = audit_entry(actor, "patient.off-headset", patient_id, minutes=request.minutes)
    patient = _update(cloud, patient_id, change, entry)
    if patient.device:
        update_status(cloud, load_device(cloud.table, patient.device), now_s)
    return _view(patient)


def _update(
    cloud: Cloud, patient_id: str, change: Callable[[PatientRecord], None], entry: AuditEntry
) -> PatientRecord:
    return cloud.table.update(lambda: load_patient(cloud.table, patient_id), change, also=[entry])


def _view(patient: PatientRecord) -> PatientView:
    view = PatientView.model_validate(patient)
    if (view.off_headset_until_s or 0) <= time.time():
        view.off_headset_until_s = None
    return view
