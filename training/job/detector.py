"""What a detector's job does: train the patient's own detector, and test it against its rivals."""

import hashlib
from pathlib import Path

from preictal import job as contract
from preictal.detection.model import GENERIC_PATH, DetectorBundle, DetectorModel
from preictal.errors import InputError
from preictal.features import DETECTION_SET
from preictal.job import Assessment, DataSeen, DetectorLabels, DetectorRequest, JobResult, Period
from preictal.montage import Montage
from training.data.history import TooLittleDataError
from training.data.spans import Span, Spans
from training.detection.patient_data import PatientData
from training.detection.personal import Personal, train_personal
from training.job.stored_stream import StoredStream
from training.job.subject import read_labels
from training.settings import HOUR_S, ProgressCallback


def learn_detector(
    channels: Path, request: DetectorRequest, progress: ProgressCallback
) -> tuple[JobResult, DetectorBundle | None]:
    folder = channels / contract.PATIENT_CHANNEL
    labels, stream = read_labels(folder, DetectorLabels), StoredStream(folder)
    if stream.montage is None:
        shortage = "No detection features have arrived yet. Run the device, or import recordings."
        return JobResult(shortage=shortage), None
    data = PatientData(
        blocks=stream.blocks,
        usable=stream.usable,
        seizures=sorted(_spans(labels.seizures)),
        unknown=Spans.of(_spans(labels.suspected)),
        false_alarms=_spans(labels.false_alarms),
    )
    generic = DetectorBundle.from_bytes(GENERIC_PATH.read_bytes(), "The generic detector")
    present, problems = _present(channels / contract.JOB_CHANNEL, request.present)
    try:
        made = train_personal(data, generic, present, request, progress)
    except TooLittleDataError as error:
        return JobResult(shortage=str(error), assessments=problems), None
    digest = hashlib.sha256((stream.digest + labels.model_dump_json()).encode()).hexdigest()
    seen = _seen(data, made, stream.montage, digest)
    return JobResult(data=seen, trial=made.trial, assessments=problems), made.bundle


def _present(folder: Path, version: int | None) -> tuple[DetectorModel | None, list[Assessment]]:
    """One that cannot be run, as after an upgrade that changed the features, need not be beaten."""
    if version is None:
        return None, []
    try:
        if not (path := folder / contract.running_bundle(version)).exists():
            raise InputError("Its file is missing or altered.")
        return DetectorModel.load(path), []
    except InputError as error:
        return None, [Assessment(version=version, problem=f"It can no longer be run. {error}"[:1024])]


def _seen(data: PatientData, made: Personal, montage: Montage, digest: str) -> DataSeen:
    start_s, end_s = data.start_s, made.trial.start_s
    return DataSeen(
        montage=montage,
        feature_sets=[DETECTION_SET],
        start_s=start_s,
        end_s=end_s,
        usable_hours=float(data.usable.within_s(start_s, end_s)) / HOUR_S,
        seizures_s=[onset_s for onset_s, _ in data.recorded(start_s, end_s)],
        answers=sum(start_s <= onset_s < end_s for onset_s, _ in data.false_alarms),
        digest=digest,
    )


def _spans(periods: list[Period]) -> list[Span]:
    return [(period.start_s, period.end_s) for period in periods]
