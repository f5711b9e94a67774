"""Requests to export or erase a patient's data."""

from functions.aws.table import Due, Item, Key
from functions.store.patients import patient_partition

EXPORTS, ERASURES = "exports", "erasures"
PREFIXES = ("features", "risks", "models", "jobs", "clips", "exports")
"""The S3 prefixes of patients' data. Each key starts with one of `PATIENT_FOLDERS` and a patient's id."""
DETECTION_FEATURES = "features/detection"
"""The detector's features have their own folder, since they are many and no predictor reads them."""
PATIENT_FOLDERS = (*PREFIXES, DETECTION_FEATURES)

EXPORT_KEPT_S = 7 * 86_400
"""Must match the bucket's lifecycle rule in template.yaml."""

_OVERDUE_S = 1800


class Export(Item):
    """A request for an export. It stays in the `due` index until it ends, in case its task was never sent."""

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
    """A request for an erasure. It holds ids only, and is kept outside the patient's partition."""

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
