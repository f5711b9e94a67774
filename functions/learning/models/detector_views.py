"""A patient's own detectors, as people see them."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from functions.learning.models.detector_eligibility import doubts, gate_failures
from functions.learning.models.views import JobView
from functions.store.detectors import DetectorRecord
from preictal.detection.gate import DetectorFigures, DetectorLimits, DetectorTrial
from preictal.job import DataSeen

DetectorRecordStatus = Literal["active", "candidate", "rejected", "retired"]


class FiguresView(DetectorFigures):
    seizures: int
    seizures_caught: int
    delay_s: float | None
    """The median, from onset to alarm."""

    @classmethod
    def of(cls, figures: DetectorFigures) -> "FiguresView":
        return cls(
            **dict(figures),
            seizures=len(figures.delays_s),
            seizures_caught=figures.caught,
            delay_s=figures.median_delay_s,
        )


class TrialView(BaseModel):
    """The new detector, the generic one and the one then in use, on data that none of them trained on."""

    start_s: float
    end_s: float
    hours: float
    own: FiguresView
    generic: FiguresView
    present: FiguresView | None
    present_version: int | None

    @classmethod
    def of(cls, trial: DetectorTrial) -> "TrialView":
        figures = {name: FiguresView.of(each) for name, each in trial if isinstance(each, DetectorFigures)}
        return cls.model_validate(dict(trial) | figures)


class DetectorView(BaseModel):
    """`data` is what it learnt from. A `candidate` passes the gate, and waits for a person to promote it."""

    version: int
    status: DetectorRecordStatus
    created_s: float
    job: int
    sha256: str
    size_bytes: int
    threshold: float
    min_threshold: float
    max_threshold: float
    data: DataSeen
    trial: TrialView
    passes_gate: bool
    gate_failures: list[str]
    doubts: list[str]
    activated_s: float | None


class DetectorTrainingView(BaseModel):
    """`active` is None while the generic detector is in use. While `held`, none becomes active by itself.

    The next attempt must meet `limits`, and is tested only on data from `tested_until_s` on. `newest` has
    the last few detectors.
    """

    patient: str
    active: DetectorView | None
    newest: list[DetectorView]
    held: bool
    wanted: bool
    failures: int
    tested_until_s: float | None
    limits: DetectorLimits
    last_job: JobView | None


def detector_view(
    record: DetectorRecord, active: DetectorRecord | None, onsets_s: Sequence[float]
) -> DetectorView:
    failures = gate_failures(record, active, onsets_s)
    status: DetectorRecordStatus = (
        "retired" if record.activated_s is not None else "rejected" if failures else "candidate"
    )
    if active and active.version == record.version:
        status = "active"
    same = (DetectorView.model_fields.keys() & DetectorRecord.model_fields.keys()) - {"trial"}
    return DetectorView(
        **{name: getattr(record, name) for name in same},
        status=status,
        trial=TrialView.of(record.trial),
        passes_gate=not failures,
        gate_failures=failures,
        doubts=doubts(record, onsets_s) if status == "active" else [],
    )
