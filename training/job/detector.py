"""A detector job: train the patient's own detector, and compare it with the generic and present ones."""

import hashlib
from pathlib import Path

from preictal import job as contract
from preictal.arrays import Span
from preictal.detection.model import GENERIC_PATH, DetectorBundle, DetectorModel
from preictal.errors import InputError
from preictal.features import DETECTION_SET
from preictal.job import Assessment, DataSeen, DetectorLabels, DetectorRequest, JobResult, Period
from preictal.montage import Montage
from training.data.history import TooLittleDataError
from training.data.spans import Spans
from training.detection.patient_data import PatientData
from training.detection.personal import PersonalDetector, train_personal
from training.job.detection_features import StoredDetectionFeatures
from training.job.patient_input import read_labels
from training.settings import HOUR_S, ProgressCallback


def run_detector_job(
    channels: Path, request: DetectorRequest, progress: ProgressCallback
) -> tuple[JobResult, DetectorBundle | None]:
    """Train and test a detector. With too little data there is no bundle, and the result says why."""
    folder = channels / contract.PATIENT_CHANNEL
    labels, features = read_labels(folder, DetectorLabels), StoredDetectionFeatures(folder)
    if features.montage is None:
        shortage = "No detection features have arrived yet. Run the device, or import recordings."
        return JobResult(shortage=shortage), None
    data = PatientData(
        blocks=features.blocks,
        usable=features.usable,
        seizures=sorted(_spans(labels.seizures)),
        unknown=Spans.of(_spans(labels.suspected)),
        false_alarms=_spans(labels.false_alarms),
    )
    generic = DetectorBundle.from_bytes(GENERIC_PATH.read_bytes(), "The generic detector")
    present, problems = _load_present(channels / contract.JOB_CHANNEL, request.present)
    try:
        personal = train_personal(data, generic, present, request, progress)
    except TooLittleDataError as error:
        return JobResult(shortage=str(error), assessments=problems), None
    digest = hashlib.sha256((features.digest + labels.model_dump_json()).encode()).hexdigest()
    seen = _data_seen(data, personal, features.montage, digest)
    return JobResult(data=seen, trial=personal.trial, assessments=problems), personal.bundle


def _load_present(folder: Path, version: int | None) -> tuple[DetectorModel | None, list[Assessment]]:
    """Load the patient's present detector, or return an assessment that says why it cannot run.

    A detector that cannot run, as after an upgrade that changed the features, is left out of the comparison.
    """
    if version is None:
        return None, []
    try:
        if not (path := folder / contract.running_bundle(version)).exists():
            raise InputError("Its file is missing or altered.")
        return DetectorModel.load(path), []
    except InputError as error:
        return None, [Assessment(version=version, problem=f"It can no longer be run. {error}"[:1024])]


def _data_seen(data: PatientData, personal: PersonalDetector, montage: Montage, digest: str) -> DataSeen:
    start_s, end_s = data.start_s, personal.trial.start_s
    return DataSeen(
        montage=montage,
        feature_sets=[DETECTION_SET],
        start_s=start_s,
        end_s=end_s,
        usable_hours=float(data.usable.covered_s(start_s, end_s)) / HOUR_S,
        seizures_s=[onset_s for onset_s, _ in data.recorded(start_s, end_s)],
        answers=sum(start_s <= onset_s < end_s for onset_s, _ in data.false_alarms),
        digest=digest,
    )


def _spans(periods: list[Period]) -> list[Span]:
    return [(period.start_s, period.end_s) for period in periods]
