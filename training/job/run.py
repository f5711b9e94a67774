"""What a predictor's job does: score the running models, train a new one, and choose what to ask."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from preictal import job as contract
from preictal.job import Assessment, JobRequest, JobResult, NewModel
from preictal.model.bundle import Bundle, Probe
from preictal.model.runner import Stages
from training.classifiers.base import Weights
from training.data.history import History, TooLittleDataError
from training.evaluation.evaluate import Evaluation, assess, evaluate
from training.fit.methods import Method, method_named
from training.fit.train import train, train_pooled, with_evaluation
from training.job.scoring import Running, evidence_of, score_running
from training.job.select_episodes import ask
from training.job.subject import Subject, read_subject, usable_hours
from training.report import render_report
from training.settings import HOUR_S, ProgressCallback, Settings

# Sets are joined on the windows that all of them have, so one that began lately would cut the history short.
_MIN_COVERAGE = 0.9


@dataclass(frozen=True)
class TrainedArtifacts:
    bundle: Bundle
    evaluation: Evaluation
    weights: Weights | None = None
    pooled: bool = False

    @property
    def report(self) -> str:
        return render_report(self.evaluation)


@dataclass(frozen=True)
class JobOutput:
    result: JobResult
    made: TrainedArtifacts | None = None


def learn(channels: Path, request: JobRequest, progress: ProgressCallback) -> JobOutput:
    folder = channels / contract.JOB_CHANNEL
    subject = read_subject(channels / contract.PATIENT_CHANNEL, ZoneInfo(request.zone))
    if subject is None:
        return JobOutput(
            JobResult(shortage="No features have arrived yet. Run the device, or import recordings.")
        )
    settings = Settings(**request.limits.model_dump())
    versions = [version for version in (request.active, request.silent) if version]
    scored = [score_running(folder, version, subject.history, settings) for version in versions]
    running = [each for each in scored if isinstance(each, Running)]
    active = next((each for each in running if each.version == request.active), None)

    made: TrainedArtifacts | None
    try:
        made, shortage = _own_model(subject.history, request, settings, _last_weights(folder), progress), None
    except TooLittleDataError:
        made = _pooled_model(channels, subject.history, settings, progress)
        shortage = _shortage(subject, request.method, settings)

    result = JobResult(
        data=subject.seen,
        shortage=shortage,
        model=NewModel(evidence=evidence_of(made.evaluation, active), pooled=made.pooled) if made else None,
        assessments=[
            Assessment(version=each.version, evidence=evidence_of(each.evaluation, active))
            if isinstance(each, Running)
            else each
            for each in scored
        ],
    )
    # A running model has not seen the newest data, so its doubts about it are real ones.
    if asker := (running[0].bundle if running else made.bundle if made else None):
        progress("Choosing questions")
        questions, chosen = ask(asker, subject, request, settings)
        asked = {"questions": questions, "confidence": chosen.confidence, "questions_settled": chosen.stopped}
        result = result.model_copy(update=asked)
    return JobOutput(result, made)


def _own_model(
    history: History,
    request: JobRequest,
    settings: Settings,
    weights: Weights | None,
    progress: ProgressCallback,
) -> TrainedArtifacts:
    method = _method(request.method, history)
    progress(f"Training {method.name} on {method.feature_set}")
    model = train(history, method, settings, weights, progress)
    evaluation = evaluate(history, method, settings, progress)
    return TrainedArtifacts(with_evaluation(model.bundle, evaluation.summary()), evaluation, model.weights)


def _method(name: str, history: History) -> Method:
    wanted = contract.METHOD_SETS[name]
    hours = {each: usable_hours(each, history.blocks[each]) for each in wanted if each in history.blocks}
    if not hours:
        raise TooLittleDataError(f"There are no {wanted[0]} features.")
    covering = [each for each in hours if hours[each] >= _MIN_COVERAGE * max(hours.values())]
    return method_named(name, features="+".join(covering))


def _pooled_model(
    channels: Path, history: History, settings: Settings, progress: ProgressCallback
) -> TrainedArtifacts | None:
    """Its evaluation is on this patient's data alone, so that it can never pass the gate on others'."""
    subjects = map(read_subject, sorted(channels.glob(f"{contract.DONOR_CHANNEL}*/")))
    own = history.blocks.get(contract.POOL_SET)
    donors = [
        replace(each.history, montage=history.montage)
        for each in subjects
        if each and history.montage and each.seen.montage.fingerprint == history.montage.fingerprint
    ]
    if len(donors) < contract.LEAST_DONORS or own is None:
        return None
    progress(f"Training on a pool of {len(donors)} patients")
    try:
        bundle = train_pooled(donors, method_named(contract.POOL_METHOD), settings, progress).bundle
    except TooLittleDataError:
        return None
    # A test vector is real rows of features, and no donor's may reach another patient's device.
    rows = own.columns(bundle.manifest.feature_names).values[np.argsort(~own.usable, kind="stable")[:4]]
    probe = Probe(features=rows.tolist(), risks=Stages(bundle.stages).run(rows).tolist())
    bundle = replace(bundle, manifest=bundle.manifest.model_copy(update={"probe": probe}))
    evaluation = assess(bundle, history, settings)
    return TrainedArtifacts(with_evaluation(bundle, evaluation.summary()), evaluation, pooled=True)


def _last_weights(folder: Path) -> Weights | None:
    if not (path := folder / contract.WEIGHTS).exists():
        return None
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def _shortage(subject: Subject, method: str, settings: Settings) -> str:
    """In a clinician's terms. The library's own message advises flags, which a job does not have."""
    seen, wanted = subject.seen, contract.METHOD_SETS[method]
    if not set(wanted) & set(seen.feature_sets):
        lack = (
            f"{method} learns from {wanted[0]} features, and none have arrived yet. "
            f"`preictal model configure --method {method}` has the device upload them."
        )
    elif not seen.seizures_s:
        lack = "The diary has no confirmed seizure yet."
    else:
        lack = (
            f"Training needs usable signal from just before a confirmed seizure, and some that lies "
            f"{settings.interictal_margin_s / HOUR_S:g} hours from any seizure and from the newest signal. "
            f"So far: {seen.usable_hours:.1f} usable hours; confirmed seizures: {len(seen.seizures_s)}."
        )
    return lack + (" Features from an earlier montage were left out." if subject.other_montages else "")
