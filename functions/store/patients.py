"""A patient's record. Every item about a patient is in one partition, which export and erasure read."""

from pydantic import BaseModel, Field

from functions.aws.table import Item, Key, Table
from functions.errors import NotFoundError
from functions.store.fields import Id, Name, Zone
from preictal.model.gate import DEFAULT_LIMITS, GateLimits
from preictal.wire.shadow import (
    DEFAULT_FALSE_ALARMS_PER_WEEK,
    DEFAULT_UPLOAD_SETS,
    DetectionAnswer,
    Placement,
)

PATIENTS = "patients"


class Consent(BaseModel):
    """What a patient allows: uploading features, uploading raw clips, and training pooled models."""

    features: bool = False
    clips: bool = False
    pooling: bool = False


class StoredAnswer(DetectionAnswer):
    """An answer about a detection, with the version of the detector that gave `score` (None if generic)."""

    detector: int | None = None


class PatientRecord(Item):
    """A patient's identity, consents and settings, and the versions of the models in use.

    `silent_model` runs in shadow mode: it is scored but raises no alarm. `questions_per_day` limits the
    episodes that a clinician is asked to label.
    """

    id: Id
    name: Name
    zone: Zone = "UTC"
    created_s: float
    consent: Consent = Consent()
    device: Id | None = None
    erasing: bool = False

    escalate_after_s: float | None = Field(None, ge=1, le=900)
    off_headset_until_s: float | None = None

    method: str = "baseline"
    upload_sets: tuple[str, ...] = DEFAULT_UPLOAD_SETS
    placement: Placement = "edge"
    active_model: int | None = None
    silent_model: int | None = None
    least_sensitivity: float = Field(DEFAULT_LIMITS.least_sensitivity, ge=0, le=1)
    most_false_alarms_per_hour: float = Field(DEFAULT_LIMITS.most_false_alarms_per_hour, ge=0)
    questions_per_day: int = Field(5, ge=0, le=100)

    seizure_alarm: bool = False
    """Off for a patient who was stored before detection existed. Adding a patient switches it on."""
    false_alarms_per_week: float = Field(DEFAULT_FALSE_ALARMS_PER_WEEK, gt=0)
    detector: int | None = None
    """The version of the patient's own detector, or None for the generic one."""
    detection_answers: tuple[StoredAnswer, ...] = ()
    """Derived from the diary and kept here, so that a heartbeat needs no other read to check the shadow."""

    def key(self) -> Key:
        return patient_key(self.id)

    def listing(self) -> Key:
        return Key(PATIENTS, self.id)

    @property
    def limits(self) -> GateLimits:
        return GateLimits(**self.model_dump(include=set(GateLimits.model_fields)))


def patient_partition(patient_id: str) -> str:
    return f"patient#{patient_id}"


def patient_key(patient_id: str) -> Key:
    return Key(patient_partition(patient_id), "patient")


def find_patient(table: Table, patient_id: str) -> PatientRecord | None:
    """Return a patient, or None if unknown or being erased, so that nothing new is stored about them."""
    patient = table.get(PatientRecord, patient_key(patient_id))
    return None if patient is None or patient.erasing else patient


def load_patient(table: Table, patient_id: str) -> PatientRecord:
    if (patient := find_patient(table, patient_id)) is None:
        raise NotFoundError(f"There is no patient {patient_id}. `preictal patient list` shows the ids.")
    return patient
