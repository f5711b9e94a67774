"""The contract between the cloud and a training job: what a job is given, and what it gives back.

input/data/job/       request.json, the running models as VERSION.bundle, the last weights.npz
input/data/patient/   labels.json and feature batches, at any depth
input/data/donor-N/   the same for each patient of a pool
model/                result.json, and with a model: model.bundle, report.html and perhaps weights.npz
output/failure        why the job failed

A request with `detector` asks for the patient's own seizure detector. Its labels are `DetectorLabels`, its
features are the `detection` set, and its result has a `trial` and model.bundle, but no report.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from preictal.detection.gate import DetectorLimits, DetectorTrial
from preictal.model.gate import DEFAULT_LIMITS, Figures, GateLimits
from preictal.montage import Montage
from preictal.wire.messages import Time, Version
from preictal.wire.shadow import DEFAULT_FALSE_ALARMS_PER_WEEK

PROGRAM = "train.py"
JOB_CHANNEL, PATIENT_CHANNEL, DONOR_CHANNEL = "job", "patient", "donor-"
REQUEST, LABELS, RESULT = "request.json", "labels.json", "result.json"
BUNDLE, REPORT, WEIGHTS = "model.bundle", "report.html", "weights.npz"

POOL_METHOD, POOL_SET, MIN_DONORS = "baseline", "spectral6", 2

DETECTOR_METHOD = "detector"
LEAD_IN_S = 900.0
"""The signal that a detector needs before a seizure, to know the background."""

METHOD_SETS: dict[str, tuple[str, ...]] = {
    "baseline": ("spectral6",),
    "correlation-cnn": ("correlation",),
    "lightweight": ("lightweight",),
    "staged-mlp": ("spectral6",),
    "temporal-svm": ("temporal",),
    "spectral-cnn": ("spectral6",),
    "spectral-lstm": ("spectral6",),
    "auto": ("spectral6", "relative", "tangent"),
}
"""The sets that a device uploads for each method. Raw EEG stays home, so `staged-mlp` gets features."""

EpisodeAnswer = Literal["preictal", "interictal", "seizure", "artifact", "unsure"]
Sentence = Annotated[str, Field(max_length=1024)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Period(_Frozen):
    start_s: Time
    end_s: Time


class ReviewedEpisode(Period):
    answer: EpisodeAnswer | None


class JobLabels(_Frozen):
    """A seizure that is only `suspected` trains nothing, and the time around it is not interictal."""

    format: Literal[1] = 1
    seizures: list[Period] = []
    suspected: list[Period] = []
    episodes: list[ReviewedEpisode] = []


class DetectorLabels(JobLabels):
    """`suspected` is all the time that nobody has decided on. Answered `false_alarms` are background."""

    false_alarms: list[Period] = []


class DetectorRequest(_Frozen):
    """`present` is the patient's own detector. Data before `tested_until_s` has been in an earlier test."""

    limits: DetectorLimits = DetectorLimits()
    present: Version | None = None
    tested_until_s: Time = 0
    false_alarms_per_week: float = Field(DEFAULT_FALSE_ALARMS_PER_WEEK, gt=0)


class JobRequest(_Frozen):
    format: Literal[1] = 1
    method: str
    zone: str = "UTC"
    limits: GateLimits = DEFAULT_LIMITS
    active: Version | None = None
    silent: Version | None = None
    most_questions: int = 0
    confidences: list[float] = []
    detector: DetectorRequest | None = None


class DataSeen(_Frozen):
    """`digest` is the SHA-256 of the features and labels that the job read."""

    montage: Montage
    feature_sets: list[Sentence] = Field(max_length=16)
    start_s: Time
    end_s: Time
    usable_hours: float
    seizures_s: list[Time] = Field(max_length=10_000)
    answers: int
    digest: Sentence


class Comparison(_Frozen):
    """A model against the active one, on the data that neither trained on."""

    rival: Version
    own: Figures
    rivals: Figures


class Evidence(_Frozen):
    """How a model did on this patient's data that it had not seen."""

    figures: Figures
    contest: Comparison | None = None


class NewModel(_Frozen):
    evidence: Evidence
    pooled: bool = False


class Assessment(_Frozen):
    """A running model, scored on what came after its training. Without `evidence`, `problem` says why."""

    version: Version
    evidence: Evidence | None = None
    problem: Sentence | None = None


class ProposedEpisode(Period):
    """An episode to ask about, with the risk of the windows around it by their start."""

    confidence: Fraction
    times_s: list[Time] = Field(max_length=1000)
    risks: list[Fraction | None] = Field(max_length=1000)


class JobResult(_Frozen):
    """`shortage` says what the patient's own data lacks for training. `trial` is a new detector's."""

    format: Literal[1] = 1
    data: DataSeen | None = None
    shortage: Sentence | None = None
    model: NewModel | None = None
    assessments: list[Assessment] = Field([], max_length=2)
    questions: list[ProposedEpisode] = Field([], max_length=100)
    confidence: float | None = None
    questions_settled: bool = False
    trial: DetectorTrial | None = None


def running_bundle(version: int) -> str:
    return f"{version}.bundle"
