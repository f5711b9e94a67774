"""Operations on a patient's detection settings: the seizure alarm and the budget of false alarms."""

from pydantic import BaseModel, ConfigDict, Field

from functions.access import STAFF, Actor
from functions.aws.cloud import Cloud
from functions.fleet.patient_state import Detecting, detection_mode
from functions.iot.downlink import sync_shadow
from functions.store.audit import audit_entry
from functions.store.detections import load_review_limits
from functions.store.patients import PatientRecord, load_patient
from functions.store.status import find_status
from preictal.errors import InputError
from preictal.wire.messages import DetectorStatus


class DetectionChange(BaseModel):
    """Changes to the detection settings. A field that is left out keeps its value.

    With `seizure_alarm` off, detections are only listed for review.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    seizure_alarm: bool | None = None
    false_alarms_per_week: float | None = Field(None, ge=0.1, le=70)


class DetectionSettingsView(BaseModel):
    """A patient's detection settings, and what their device does with them.

    `detecting` and `running` are what the device reported at `reported_s`. `false_alarms` and `seizures`
    count the answers from which the device adapts its threshold. `unlisted_s` is when an event was last left
    out of the review list because there were too many.
    """

    seizure_alarm: bool
    false_alarms_per_week: float
    detecting: Detecting | None
    running: DetectorStatus | None
    reported_s: float | None
    false_alarms: int
    seizures: int
    unlisted_s: float | None


def show_detection_settings(cloud: Cloud, actor: Actor, patient_id: str) -> DetectionSettingsView:
    """Return the detection settings, and the device's threshold with its bounds and its reason."""
    actor.require(STAFF, patient_id)
    return _view(cloud, load_patient(cloud.table, patient_id))


def change_detection_settings(
    cloud: Cloud, actor: Actor, patient_id: str, request: DetectionChange
) -> DetectionSettingsView:
    """Turn the seizure alarm on or off, or set the budget of false alarms, and pass that on to the device."""
    actor.require(STAFF, patient_id)
    if not (given := request.model_dump(exclude_none=True)):
        raise InputError("Nothing was given to change.")

    def change(patient: PatientRecord) -> None:
        for name, value in given.items():
            setattr(patient, name, value)

    entry = audit_entry(actor, "detection.settings", patient_id, **given)
    patient = cloud.table.update(lambda: load_patient(cloud.table, patient_id), change, also=[entry])
    sync_shadow(cloud, patient.device)
    return _view(cloud, patient)


def _view(cloud: Cloud, patient: PatientRecord) -> DetectionSettingsView:
    status = find_status(cloud.table, patient.device) if patient.device else None
    seizures = sum(answer.seizure for answer in patient.detection_answers)
    return DetectionSettingsView(
        seizure_alarm=patient.seizure_alarm,
        false_alarms_per_week=patient.false_alarms_per_week,
        detecting=detection_mode(status),
        running=status.report.detector if status and status.report else None,
        reported_s=status.seen_s if status else None,
        false_alarms=len(patient.detection_answers) - seizures,
        seizures=seizures,
        unlisted_s=load_review_limits(cloud.table, patient.id).unlisted_s,
    )
