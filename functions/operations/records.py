"""Operations that request the export or erasure of a patient's data. The records function does the work."""

import time
from typing import Literal

from pydantic import BaseModel, ConfigDict

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.aws.table import retry_on_conflict
from functions.records.tasks import RecordsTask
from functions.store.audit import audit_entry
from functions.store.fields import new_id
from functions.store.patients import load_patient
from functions.store.records import EXPORT_KEPT_S, Erasure, Export, erasure_key, export_key, export_object_key
from preictal.errors import InputError

URL_EXPIRY_S = 900


class ErasureRequest(BaseModel):
    """The confirmation of an erasure, which cannot be undone. `confirm` must repeat the patient's id."""

    model_config = ConfigDict(extra="forbid")

    confirm: str


class ExportView(BaseModel):
    """An export of a patient's data. Once it is ready, anyone with `url` can download it for 15 minutes."""

    id: str
    patient: str
    state: Literal["waiting", "ready", "failed", "expired"] = "waiting"
    requested_s: float
    size_bytes: int | None
    url: str | None = None


class ErasureView(BaseModel):
    """The state of an erasure. `sweep_s` is when it next runs, to delete data that was still in flight."""

    patient: str
    state: Literal["erasing", "erased"]
    requested_s: float
    erased_s: float | None
    sweep_s: float | None


def start_export(cloud: Cloud, actor: Actor, patient_id: str) -> ExportView:
    """Start exporting all the patient's data as one zip file. Poll the export until it is ready."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    export = Export(patient=patient_id, id=new_id("x"), requested_s=time.time())
    cloud.table.save(export, audit_entry(actor, "patient.export", patient_id, export=export.id))
    send(cloud, "records", RecordsTask(task="export", **export.key()._asdict()))
    return _export_view(cloud, export)


def show_export(cloud: Cloud, actor: Actor, patient_id: str, export_id: str) -> ExportView:
    """Return an export's state and, once it is ready, a fresh download URL."""
    actor.require(OPERATORS, patient_id)
    load_patient(cloud.table, patient_id)
    missing = f"Patient {patient_id} has no export {export_id}."
    return _export_view(cloud, cloud.table.require(Export, export_key(patient_id, export_id), missing))


def start_erasure(cloud: Cloud, actor: Actor, patient_id: str, request: ErasureRequest) -> ErasureView:
    """Start erasing the patient. This cannot be undone.

    From this moment nothing about them is stored, shown or sent. A repeated request runs the deletion again.
    """
    actor.require(OPERATORS, patient_id)
    if request.confirm != patient_id:
        raise InputError(f"Nothing was erased. To confirm, repeat the patient's id, {patient_id}.")

    def begin() -> Erasure:
        if existing := cloud.table.get(Erasure, erasure_key(patient_id)):
            return existing
        patient, now_s = load_patient(cloud.table, patient_id), time.time()
        patient.erasing = True
        erasure = Erasure(patient=patient_id, requested_s=now_s, sweep_s=now_s)
        cloud.table.save(patient, erasure, audit_entry(actor, "patient.erase", patient_id))
        return erasure

    erasure = retry_on_conflict(begin)
    send(cloud, "records", RecordsTask(task="erase", **erasure.key()._asdict()))
    return _erasure_view(erasure)


def show_erasure(cloud: Cloud, actor: Actor, patient_id: str) -> ErasureView:
    """Return the state of a patient's erasure."""
    actor.require(OPERATORS, patient_id)
    missing = f"No one has asked to erase patient {patient_id}."
    return _erasure_view(cloud.table.require(Erasure, erasure_key(patient_id), missing))


def _export_view(cloud: Cloud, export: Export) -> ExportView:
    view = ExportView.model_validate(export, from_attributes=True)
    if export.ended_s is None:
        return view
    if export.size_bytes is None:
        view.state = "failed"
    elif time.time() >= export.ended_s + EXPORT_KEPT_S:
        view.state = "expired"
    else:
        target = {"Bucket": cloud.settings.bucket, "Key": export_object_key(export.patient, export.id)}
        view.state, view.url = "ready", cloud.s3.generate_presigned_url("get_object", target, URL_EXPIRY_S)
    return view


def _erasure_view(erasure: Erasure) -> ErasureView:
    return ErasureView(
        state="erased" if erasure.erased_s else "erasing", **erasure.model_dump(exclude={"format"})
    )
