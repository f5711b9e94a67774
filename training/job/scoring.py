"""Scoring models on data that they did not train on, alone and against the active one."""

from dataclasses import dataclass
from pathlib import Path

from preictal.errors import InputError
from preictal.job import Assessment, Comparison, Evidence, running_bundle
from preictal.model.bundle import Bundle
from preictal.model.gate import Figures
from training.data.history import History
from training.evaluation.evaluate import Evaluation, assess
from training.settings import Settings


@dataclass(frozen=True)
class Running:
    """A model that the device runs, with its evaluation on what came after its training."""

    version: int
    bundle: Bundle
    evaluation: Evaluation


def score_running(folder: Path, version: int, history: History, settings: Settings) -> Running | Assessment:
    """An `Assessment` says why it could not be scored."""
    try:
        if not (path := folder / running_bundle(version)).exists():
            raise InputError("Its file is missing or altered.")
        bundle = Bundle.load(path)
        own, present = bundle.manifest.montage, history.montage
        if (
            own
            and present
            and (round(own.rate_hz, 2), own.mains_hz) != (round(present.rate_hz, 2), present.mains_hz)
        ):
            raise InputError("The signal's rate or mains setting has changed.")
        return Running(version, bundle, assess(bundle, history, settings))
    except InputError as error:
        return Assessment(
            version=version, problem=f"It cannot be scored on the newest features. {error}"[:1024]
        )


def evidence_of(evaluation: Evaluation, active: Running | None) -> Evidence:
    contest = None
    if active and active.evaluation is not evaluation:
        since_s = max(_unseen_from_s(evaluation), _unseen_from_s(active.evaluation))
        own, rivals = (_plain(each.since(since_s)) for each in (evaluation, active.evaluation))
        contest = Comparison(rival=active.version, own=own, rivals=rivals)
    return Evidence(figures=_plain(evaluation.figures), contest=contest)


def _unseen_from_s(evaluation: Evaluation) -> float:
    """A pooled model has seen none of this patient's data."""
    return (evaluation.folds[0].trained_until_s or 0) if evaluation.folds else 0


def _plain(figures: Figures) -> Figures:
    return Figures.model_validate(figures.model_dump(include=set(Figures.model_fields)))
