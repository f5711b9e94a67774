"""The views of a patient's own detectors that the API and the command line show."""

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
    """How one detector did in a trial. `delay_s` is the median time from a seizure's onset to the alarm."""

    seizures: int
    seizures_caught: int
    delay_s: float | None

    @classmethod
    def of(cls, figures: DetectorFigures) -> "FiguresView":
        return cls(
            **dict(figures),
            seizures=len(figures.delays_s),
            seizures_caught=figures.caught,
            delay_s=figures.median_delay_s,
        )


class TrialView(BaseModel):
    """A comparison of detectors on data that none of them trained on.

    `own` is the new detector, `generic` the built-in one, and `present` the patient's own detector that was
    in use at the time, if there was one.
    """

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
    """A detector trained on the patient's own EEG, and the evidence for it.

    `data` is what it learnt from. A `candidate` passes the gate and waits for a person to promote it.
    """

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
    """The state of training for a patient's own detector.

    `active` is null while the generic detector is in use, and `newest` lists the last few detectors. `held`
    is set by a rollback: no detector becomes active automatically until a person promotes one. The next
    detector must meet `limits`, and is tested only on data from `tested_until_s` on.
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
    """Return a detector's view, judged against the active detector and the confirmed seizures' onsets."""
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
