"""When a patient's next training job is due, the jobs themselves, and the fleet's slots for them."""

from typing import Literal

from pydantic import BaseModel

from functions.aws.table import Due, Item, Key, Page, Table, sortable
from functions.store.patients import patient_partition

TrainingReason = Literal[
    "asked",
    "seizure",
    "diary",
    "labels",
    "history",
    "method",
    "schedule",
    "detector-asked",
    "detector-schedule",
]
JobKind = Literal["predictor", "detector"]
JobState = Literal["starting", "running", "finishing", "ended"]
JobOutcome = Literal["trained", "too-little-data", "cancelled", "failed"]

# A patient writes to these a few times a day at most, so even a large fleet needs no shards.
WANTED, ROUTINE, SCHEDULED, ALL_JOBS = "training-wanted", "training-routine", "training-scheduled", "jobs"

FIRST_LOOK_S = 3600
SETTLE_S = 60
"""How long a change waits for more changes, so that one job takes them all."""

DETECTOR_REASONS: frozenset[TrainingReason] = frozenset({"detector-asked", "detector-schedule"})

_ASKED, _ROUTINE = {"asked", "detector-asked"}, {"schedule", "detector-schedule"}
_JOB = "job#"


class DetectorTraining(BaseModel):
    """The attempts at a patient's own detector. The last was `job`, with this many confirmed `seizures`."""

    job: int | None = None
    tried_s: float = 0
    seizures: int = 0
    tested_until_s: float = 0
    """Earlier data has been in a test, and is never in another."""
    failures: int = 0
    """How many detectors in a row have failed the gate."""
    held: bool = False
    """Set by a rollback: no detector becomes active by itself until a person promotes one."""


class Training(Item):
    """`wanted` holds the reasons that no job has yet taken up; `running` is the job that took the last."""

    patient: str
    wanted: list[TrainingReason] = []
    wanted_s: float = 0
    start_s: float = 0
    scheduled_s: float
    running: int | None = None
    jobs: int = 0
    versions: int = 0
    trained_s: float = 0
    data_end_s: float = 0
    new_labels: int = 0
    answers: int = 0
    confidences: list[float] = []
    questions_settled: bool = False
    held: bool = False
    """Set by a rollback: no model becomes active by itself until a person promotes one."""
    pool: str | None = None
    """The fingerprint of a montage on which their data has trained a model. Each use checks consent."""
    detector: DetectorTraining = DetectorTraining()

    def key(self) -> Key:
        return training_key(self.patient)

    def listing(self) -> Key | None:
        return Key(pool_partition(self.pool), self.patient) if self.pool else None

    def due(self) -> Due | None:
        if self.running is not None:
            return None
        if not self.wanted:
            return Due(SCHEDULED, self.scheduled_s)
        return Due(ROUTINE if _ROUTINE.issuperset(self.wanted) else WANTED, self.start_s)

    def want(self, reason: TrainingReason, now_s: float) -> None:
        start_s = now_s if reason in _ASKED | _ROUTINE else now_s + SETTLE_S
        self.wanted_s, self.start_s = now_s, min(start_s, self.start_s) if self.wanted else start_s
        if reason not in self.wanted:
            self.wanted = [*self.wanted, reason]

    @property
    def next_kind(self) -> JobKind:
        """When both are wanted, the predictor's job goes first."""
        return "detector" if self.wanted and DETECTOR_REASONS.issuperset(self.wanted) else "predictor"

    @property
    def next_reasons(self) -> list[TrainingReason]:
        for_detector = self.next_kind == "detector"
        return [reason for reason in self.wanted if (reason in DETECTOR_REASONS) == for_detector]

    @property
    def is_asked(self) -> bool:
        """Whether a person may be waiting for the job."""
        return not _ASKED.isdisjoint(self.wanted)


class Job(Item):
    """`finishing` means that its outcome is recorded, and the device and care team have yet to hear."""

    patient: str
    number: int
    name: str
    backend: Literal["sagemaker", "worker"]
    reasons: list[TrainingReason]
    method: str
    started_s: float
    kind: JobKind = "predictor"
    state: JobState = "starting"
    outcome: JobOutcome | None = None
    reason: str | None = None
    ended_s: float | None = None
    version: int | None = None
    donors: list[str] = []
    news: list[str] = []
    episodes: list[str] = []

    def key(self) -> Key:
        return job_key(self.patient, self.number)

    def listing(self) -> Key:
        return Key(ALL_JOBS, f"{sortable(self.started_s)}#{self.name}")


class Slot(BaseModel):
    patient: str
    number: int
    name: str


class Slots(Item):
    """One slot for each job that has not ended. It is taken and freed in the job's own transactions."""

    taken: list[Slot] = []

    def key(self) -> Key:
        return Key("training", "slots")

    def free(self, name: str) -> None:
        self.taken = [slot for slot in self.taken if slot.name != name]


def new_training(patient_id: str, now_s: float) -> Training:
    return Training(patient=patient_id, scheduled_s=now_s + FIRST_LOOK_S)


def training_key(patient_id: str) -> Key:
    return Key(patient_partition(patient_id), "training")


def load_training(table: Table, patient_id: str, now_s: float) -> Training:
    return table.get(Training, training_key(patient_id)) or new_training(patient_id, now_s)


def pool_partition(pool: str) -> str:
    return f"pool#{pool}"


def job_key(patient_id: str, number: int) -> Key:
    return Key(patient_partition(patient_id), f"{_JOB}{number:08d}")


def newest_jobs(table: Table, patient_id: str | None, limit: int, cursor: str | None) -> Page[Job]:
    """One patient's jobs, or with None the whole fleet's."""
    if patient_id is None:
        return table.page(Job, ALL_JOBS, listing=True, reverse=True, limit=limit, cursor=cursor)
    return table.page(Job, patient_partition(patient_id), _JOB, reverse=True, limit=limit, cursor=cursor)


def load_slots(table: Table) -> Slots:
    return table.get(Slots, Slots().key()) or Slots()
