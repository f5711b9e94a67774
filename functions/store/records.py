"""Requests to export or erase a patient's data."""

from functions.aws.table import Due, Item, Key
from functions.store.patients import patient_partition

EXPORTS, ERASURES = "exports", "erasures"
PREFIXES = ("features", "risks", "models", "jobs", "clips", "exports")
"""All of S3 that is about a patient lies under one of these: at one of `PATIENT_FOLDERS`, then their id."""
DETECTION_FEATURES = "features/detection"
"""The detector's features lie apart, since they are many and no predictor reads them."""
PATIENT_FOLDERS = (*PREFIXES, DETECTION_FEATURES)

EXPORT_KEPT_S = 7 * 86_400
"""As the bucket's lifecycle rule has it."""

_OVERDUE_S = 1800


class Export(Item):
    """It is due until it has ended, in case its message was never sent."""

    patient: str
    id: str
    requested_s: float
    ended_s: float | None = None
    size_bytes: int | None = None

    def key(self) -> Key:
        return export_key(self.patient, self.id)

    def due(self) -> Due | None:
        return Due(EXPORTS, self.requested_s + _OVERDUE_S) if self.ended_s is None else None


class Erasure(Item):
    """It holds ids only, and lies outside the patient's partition, which it outlives."""

    patient: str
    requested_s: float
    erased_s: float | None = None
    sweep_s: float | None

    def key(self) -> Key:
        return erasure_key(self.patient)

    def due(self) -> Due | None:
        return None if self.sweep_s is None else Due(ERASURES, self.sweep_s)


def export_key(patient_id: str, export_id: str) -> Key:
    return Key(patient_partition(patient_id), f"export#{export_id}")


def export_object_key(patient_id: str, export_id: str) -> str:
    return f"exports/{patient_id}/{export_id}.zip"


def erasure_key(patient_id: str) -> Key:
    return Key(f"erasure#{patient_id}", "erasure")
