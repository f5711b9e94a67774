"""A patient's training schedule, their training jobs, and the slots that limit how many jobs run at once."""

from typing import Literal

from pydantic import BaseModel

from functions.aws.table import Due, Item, Key, Page, Table, sortable_time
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

# Index partitions. Each patient writes to them a few times a day at most, so they need no shards.
WANTED, ROUTINE, SCHEDULED, ALL_JOBS = "training-wanted", "training-routine", "training-scheduled", "jobs"

FIRST_SCHEDULE_CHECK_S = 3600
DEBOUNCE_S = 60
"""How long a job is delayed after a change, so that one job covers several changes."""

DETECTOR_REASONS: frozenset[TrainingReason] = frozenset({"detector-asked", "detector-schedule"})

_ASKED, _ROUTINE = {"asked", "detector-asked"}, {"schedule", "detector-schedule"}
_JOB = "job#"


class DetectorTraining(BaseModel):
    """The attempts to train a patient's own detector.

    `job` is the number of the latest, and `seizures` is how many confirmed seizures it had.
    """

    job: int | None = None
    tried_s: float = 0
    seizures: int = 0
    tested_until_s: float = 0
    """Data before this time has been used in a test, and is never used in another."""
    failures: int = 0
    """How many detectors in a row have failed the gate."""
    held: bool = False
    """Set by a rollback: no detector becomes active by itself until a person promotes one."""


class Training(Item):
    """A patient's training state.

    `wanted` holds the reasons for which a job was requested and has not started. `running` is the number of
    the job that has not ended, if there is one.
    """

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
    """The fingerprint of their last model's montage. Pooled training finds them by it, if they consent."""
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

    def request_job(self, reason: TrainingReason, now_s: float) -> None:
        """Request a job. It is due at once if a person or the schedule asks, and otherwise after a delay."""
        start_s = now_s if reason in _ASKED | _ROUTINE else now_s + DEBOUNCE_S
        self.wanted_s, self.start_s = now_s, min(start_s, self.start_s) if self.wanted else start_s
        if reason not in self.wanted:
            self.wanted = [*self.wanted, reason]

    @property
    def next_kind(self) -> JobKind:
        """The kind of the next job. When both kinds are requested, the predictor's goes first."""
        return "detector" if self.wanted and DETECTOR_REASONS.issuperset(self.wanted) else "predictor"

    @property
    def next_reasons(self) -> list[TrainingReason]:
        for_detector = self.next_kind == "detector"
        return [reason for reason in self.wanted if (reason in DETECTOR_REASONS) == for_detector]

    @property
    def is_asked(self) -> bool:
        """Whether a person requested the job, and so may be waiting for it."""
        return not _ASKED.isdisjoint(self.wanted)


class Job(Item):
    """A training job.

    In the state `finishing`, its outcome is recorded, but the device and the care team have not been told.
    `news` holds the sentences to send to the care team.
    """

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
        return Key(ALL_JOBS, f"{sortable_time(self.started_s)}#{self.name}")


class Slot(BaseModel):
    """The job that occupies a slot."""

    patient: str
    number: int
    name: str


class Slots(Item):
    """One slot for each job that has not ended, taken and freed in the transactions that change the job."""

    taken: list[Slot] = []

    def key(self) -> Key:
        return Key("training", "slots")

    def free(self, name: str) -> None:
        self.taken = [slot for slot in self.taken if slot.name != name]


def new_training(patient_id: str, now_s: float) -> Training:
    return Training(patient=patient_id, scheduled_s=now_s + FIRST_SCHEDULE_CHECK_S)


def training_key(patient_id: str) -> Key:
    return Key(patient_partition(patient_id), "training")


def load_training(table: Table, patient_id: str, now_s: float) -> Training:
    return table.get(Training, training_key(patient_id)) or new_training(patient_id, now_s)


def pool_partition(pool: str) -> str:
    return f"pool#{pool}"


def job_key(patient_id: str, number: int) -> Key:
    return Key(patient_partition(patient_id), f"{_JOB}{number:08d}")


def newest_jobs(table: Table, patient_id: str | None, limit: int, cursor: str | None) -> Page[Job]:
    """Return a page of one patient's jobs, or with None of the whole fleet's, newest first."""
    if patient_id is None:
        return table.page(Job, ALL_JOBS, listing=True, reverse=True, limit=limit, cursor=cursor)
    return table.page(Job, patient_partition(patient_id), _JOB, reverse=True, limit=limit, cursor=cursor)


def load_slots(table: Table) -> Slots:
    return table.get(Slots, Slots().key()) or Slots()
