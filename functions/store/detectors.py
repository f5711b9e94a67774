"""The registry's record of each of a patient's own detectors.

Detectors and predictors share one version counter. Their keys differ, so one is never loaded as the other.
"""

from functions.aws.table import Item, Key, Page, Table
from functions.store.patients import patient_partition
from preictal.detection.gate import DetectorLimits, DetectorTrial
from preictal.job import BUNDLE, DataSeen

_PREFIX = "detector#"


class DetectorRecord(Item):
    """A trained detector. `data` describes its training data, and `trial` its test against `limits`.

    `later` is the newest test of a successor, in which this one took part as the detector in use.
    """

    patient: str
    version: int
    job: int
    created_s: float
    sha256: str
    size_bytes: int
    signature: str
    threshold: float
    min_threshold: float
    max_threshold: float
    data: DataSeen
    limits: DetectorLimits
    trial: DetectorTrial

    later: DetectorTrial | None = None
    problem: str | None = None
    """Why a training job could not run this detector."""
    activated_s: float | None = None

    def key(self) -> Key:
        return detector_key(self.patient, self.version)

    @property
    def bundle_key(self) -> str:
        return f"models/{self.patient}/v{self.version}-{self.sha256[:12]}/{BUNDLE}"


def detector_key(patient_id: str, version: int) -> Key:
    return Key(patient_partition(patient_id), f"{_PREFIX}{version:010d}")


def find_detector(table: Table, patient_id: str, version: int | None) -> DetectorRecord | None:
    return None if version is None else table.get(DetectorRecord, detector_key(patient_id, version))


def load_detector(table: Table, patient_id: str, version: int) -> DetectorRecord:
    missing = (
        f"Patient {patient_id} has no detector {version}. `preictal model detector list` shows the versions."
    )
    return table.require(DetectorRecord, detector_key(patient_id, version), missing)


def newest_detectors(table: Table, patient_id: str, limit: int, cursor: str | None) -> Page[DetectorRecord]:
    return table.page(
        DetectorRecord, patient_partition(patient_id), _PREFIX, reverse=True, limit=limit, cursor=cursor
    )
