"""A predictor job: score the running models, train a new one, and choose episodes for review."""

from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from preictal import job as contract
from preictal.errors import InputError
from preictal.job import Assessment, Comparison, Evidence, JobRequest, JobResult, NewModel
from preictal.model.bundle import Bundle, Probe
from preictal.model.gate import Figures
from preictal.model.runner import Stages
from training.classifiers.base import Weights
from training.data.history import History, TooLittleDataError
from training.evaluation.evaluate import evaluate
from training.evaluation.result import Evaluation
from training.evaluation.walk_forward import assess
from training.fit.methods import Method, method_named
from training.fit.pool import train_pooled
from training.fit.train import train, with_evaluation
from training.job.patient_input import PatientInput, read_patient_input, usable_hours
from training.job.select_episodes import select_episodes
from training.report import render_report
from training.settings import HOUR_S, ProgressCallback, Settings

# Sets are joined on the windows that all of them have, so a recently added set would shorten the history.
_MIN_COVERAGE = 0.9


@dataclass(frozen=True)
class TrainedArtifacts:
    """A newly trained model with its evaluation. `pooled` means that it was trained on other patients."""

    bundle: Bundle
    evaluation: Evaluation
    weights: Weights | None = None
    pooled: bool = False

    @property
    def report(self) -> str:
        return render_report(self.evaluation)


@dataclass(frozen=True)
class JobOutput:
    """All that a job writes: its result and, if it trained a model, that model's files."""

    result: JobResult
    artifacts: TrainedArtifacts | None = None


@dataclass(frozen=True)
class _RunningModel:
    """A model that the device runs, with its evaluation on the data after its training."""

    version: int
    bundle: Bundle
    evaluation: Evaluation


def run_predictor_job(channels: Path, request: JobRequest, progress: ProgressCallback) -> JobOutput:
    """Run a job on its input channels. If the patient has too little data, try a pooled model instead."""
    folder = channels / contract.JOB_CHANNEL
    patient = read_patient_input(channels / contract.PATIENT_CHANNEL, ZoneInfo(request.zone))
    if patient is None:
        return JobOutput(
            JobResult(shortage="No features have arrived yet. Run the device, or import recordings.")
        )
    settings = Settings(**request.limits.model_dump())
    versions = [version for version in (request.active, request.silent) if version]
    scored = [_score_running(folder, version, patient.history, settings) for version in versions]
    running = [each for each in scored if isinstance(each, _RunningModel)]
    active = next((each for each in running if each.version == request.active), None)

    artifacts: TrainedArtifacts | None
    shortage = None
    try:
        artifacts = _train_own(patient.history, request, settings, _last_weights(folder), progress)
    except TooLittleDataError:
        artifacts = _train_pooled(channels, patient.history, settings, progress)
        shortage = _shortage_text(patient, request.method, settings)

    new_model = None
    if artifacts:
        new_model = NewModel(evidence=_evidence_of(artifacts.evaluation, active), pooled=artifacts.pooled)
    result = JobResult(
        data=patient.seen,
        shortage=shortage,
        model=new_model,
        assessments=[
            Assessment(version=each.version, evidence=_evidence_of(each.evaluation, active))
            if isinstance(each, _RunningModel)
            else each
            for each in scored
        ],
    )
    # Prefer a running model: it was not trained on the newest data, so its uncertainty there is meaningful.
    if selecting_model := (running[0].bundle if running else artifacts.bundle if artifacts else None):
        progress("Choosing episodes")
        episodes, selection = select_episodes(selecting_model, patient, request, settings)
        fields = {
            "questions": episodes,
            "confidence": selection.confidence,
            "questions_settled": selection.converged,
        }
        result = result.model_copy(update=fields)
    return JobOutput(result, artifacts)


def _train_own(
    history: History,
    request: JobRequest,
    settings: Settings,
    weights: Weights | None,
    progress: ProgressCallback,
) -> TrainedArtifacts:
    method = _method_for(request.method, history)
    progress(f"Training {method.name} on {method.feature_set}")
    model = train(history, method, settings, weights, progress)
    evaluation = evaluate(history, method, settings, progress)
    return TrainedArtifacts(with_evaluation(model.bundle, evaluation.summary()), evaluation, model.weights)


def _method_for(name: str, history: History) -> Method:
    """Return the named method, using those of its feature sets that cover most of the history."""
    set_names = contract.METHOD_SETS[name]
    hours = {each: usable_hours(each, history.blocks[each]) for each in set_names if each in history.blocks}
    if not hours:
        raise TooLittleDataError(f"There are no {set_names[0]} features.")
    covering = [each for each in hours if hours[each] >= _MIN_COVERAGE * max(hours.values())]
    return method_named(name, features="+".join(covering))


def _train_pooled(
    channels: Path, history: History, settings: Settings, progress: ProgressCallback
) -> TrainedArtifacts | None:
    """Train on the donor patients, or return None if they or their data are too few.

    The model is evaluated on this patient's data alone, so it can never pass the gate on other people's.
    """
    inputs = map(read_patient_input, sorted(channels.glob(f"{contract.DONOR_CHANNEL}*/")))
    own = history.blocks.get(contract.POOL_SET)
    donors = [
        replace(each.history, montage=history.montage)
        for each in inputs
        if each and history.montage and each.seen.montage.fingerprint == history.montage.fingerprint
    ]
    if len(donors) < contract.MIN_DONORS or own is None:
        return None
    progress(f"Training on a pool of {len(donors)} patients")
    try:
        bundle = train_pooled(donors, method_named(contract.POOL_METHOD), settings, progress).bundle
    except TooLittleDataError:
        return None
    # The test vector holds real features, so replace it: a donor's must not reach another patient's device.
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


def _shortage_text(patient: PatientInput, method: str, settings: Settings) -> str:
    """Explain to a clinician what data is missing. The error from `train` names flags, which a job lacks."""
    seen, set_names = patient.seen, contract.METHOD_SETS[method]
    if not set(set_names) & set(seen.feature_sets):
        reason = (
            f"{method} learns from {set_names[0]} features, and none have arrived yet. "
            f"`preictal model configure --method {method}` has the device upload them."
        )
    elif not seen.seizures_s:
        reason = "The diary has no confirmed seizure yet."
    else:
        reason = (
            f"Training needs usable signal from just before a confirmed seizure, and some that lies "
            f"{settings.interictal_margin_s / HOUR_S:g} hours from any seizure and from the newest signal. "
            f"So far: {seen.usable_hours:.1f} usable hours; confirmed seizures: {len(seen.seizures_s)}."
        )
    return reason + (" Features from an earlier montage were left out." if patient.other_montages else "")


def _score_running(
    folder: Path, version: int, history: History, settings: Settings
) -> _RunningModel | Assessment:
    """Score a running model on the data after its training, or return an `Assessment` saying why not."""
    try:
        if not (path := folder / contract.running_bundle(version)).exists():
            raise InputError("Its file is missing or altered.")
        bundle = Bundle.load(path)
        own, present = bundle.manifest.montage, history.montage
        if (
            own
            and present
            and (round(own.rate_hz, 2), own.mains_hz) != (round(present.rate_hz, 2), present.mains_hz)
        ):
            raise InputError("The signal's rate or mains setting has changed.")
        return _RunningModel(version, bundle, assess(bundle, history, settings))
    except InputError as error:
        return Assessment(
            version=version, problem=f"It cannot be scored on the newest features. {error}"[:1024]
        )


def _evidence_of(evaluation: Evaluation, active: _RunningModel | None) -> Evidence:
    """Return a model's figures, and its comparison with the active model on data that neither trained on."""
    comparison = None
    if active and active.evaluation is not evaluation:
        since_s = max(_unseen_from_s(evaluation), _unseen_from_s(active.evaluation))
        own, of_active = (_gate_figures(each.since(since_s)) for each in (evaluation, active.evaluation))
        comparison = Comparison(rival=active.version, own=own, rivals=of_active)
    return Evidence(figures=_gate_figures(evaluation.figures), contest=comparison)


def _unseen_from_s(evaluation: Evaluation) -> float:
    """Return where the first model's training data ends, or 0 for a pooled model or if there is none."""
    return (evaluation.folds[0].trained_until_s or 0) if evaluation.folds else 0


def _gate_figures(figures: Figures) -> Figures:
    """Keep only the fields that the gate reads."""
    return Figures.model_validate(figures.model_dump(include=set(Figures.model_fields)))
