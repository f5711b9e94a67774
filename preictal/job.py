"""The files that the cloud and a training job exchange: the job's inputs and its outputs.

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
"""The sets that a device uploads for each method. Raw EEG is not uploaded, so `staged-mlp` gets features."""

EpisodeAnswer = Literal["preictal", "interictal", "seizure", "artifact", "unsure"]
Sentence = Annotated[str, Field(max_length=1024)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Period(_Frozen):
    """A period of time, in seconds since the Unix epoch."""

    start_s: Time
    end_s: Time


class ReviewedEpisode(Period):
    """An episode that was put up for review, and its answer if it has one."""

    answer: EpisodeAnswer | None


class JobLabels(_Frozen):
    """A patient's seizures and reviewed episodes (labels.json).

    A `suspected` seizure is not trained on, and the time around it does not count as interictal.
    """

    format: Literal[1] = 1
    seizures: list[Period] = []
    suspected: list[Period] = []
    episodes: list[ReviewedEpisode] = []


class DetectorLabels(JobLabels):
    """The labels for training a detector.

    `suspected` is all the time that nobody has reviewed. Confirmed `false_alarms` count as background.
    """

    false_alarms: list[Period] = []


class DetectorRequest(_Frozen):
    """The part of a request that asks for the patient's own detector.

    `present` is the version of their current one, if any. Data before `tested_until_s` was used in an earlier
    test.
    """

    limits: DetectorLimits = DetectorLimits()
    present: Version | None = None
    tested_until_s: Time = 0
    false_alarms_per_week: float = Field(DEFAULT_FALSE_ALARMS_PER_WEEK, gt=0)


class JobRequest(_Frozen):
    """What a job should do (request.json).

    `active` and `silent` are the versions of the running models. `most_questions` is the maximum number of
    episodes to propose for review, and `confidences` holds the `confidence` results of earlier jobs.
    """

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
    """A summary of the data that a job read. `digest` is the SHA-256 of its features and labels."""

    montage: Montage
    feature_sets: list[Sentence] = Field(max_length=16)
    start_s: Time
    end_s: Time
    usable_hours: float
    seizures_s: list[Time] = Field(max_length=10_000)
    answers: int
    digest: Sentence


class Comparison(_Frozen):
    """A model compared with the active one, on the data that neither was trained on.

    `rival` is the active model's version and `rivals` its metrics. `own` is the metrics of the other model.
    """

    rival: Version
    own: Figures
    rivals: Figures


class Evidence(_Frozen):
    """A model's metrics on this patient's data that it was not trained on.

    `contest` is its comparison with the active model, if one was made.
    """

    figures: Figures
    contest: Comparison | None = None


class NewModel(_Frozen):
    """A model that the job trained. It is `pooled` if it was trained on other patients' data."""

    evidence: Evidence
    pooled: bool = False


class Assessment(_Frozen):
    """A running model's results on the data since its training. Without `evidence`, `problem` says why."""

    version: Version
    evidence: Evidence | None = None
    problem: Sentence | None = None


class ProposedEpisode(Period):
    """An episode for a clinician to label, with the start times and risks of the windows around it."""

    confidence: Fraction
    times_s: list[Time] = Field(max_length=1000)
    risks: list[Fraction | None] = Field(max_length=1000)


class JobResult(_Frozen):
    """What a job produced (result.json).

    `shortage` says what the patient's own data lacks for training. `questions` holds the episodes to label,
    and `questions_settled` is true when more labels are no longer expected to help. `trial` holds the results
    of a new detector.
    """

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
    """Return the file name of a running model among a job's inputs."""
    return f"{version}.bundle"
