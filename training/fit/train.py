"""From a patient's features to a model bundle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import JsonValue

from preictal.alarms.warner import Warner, replay
from preictal.arrays import FeatureBlock, Risks
from preictal.features import feature_set
from preictal.model.bundle import Bundle, Manifest, Probe
from preictal.montage import Montage
from training.classifiers import checked_export
from training.classifiers.base import Examples, FitOptions, Weights
from training.classifiers.sampling import RowIndices
from training.data import requirements
from training.data.history import ClipSet, Data, History, TooLittleDataError, clip_of
from training.data.labels import WindowLabels, label_clips, label_timeline
from training.fit import threshold
from training.fit.auto import fit_auto
from training.fit.fitting import Fit, fit_one, inner_folds, risks_in_pieces
from training.fit.methods import AUTO, Method
from training.fit.pool import pooled
from training.fit.scoring import Score, Scorer, monitored
from training.settings import DEFAULTS, ProgressCallback, Settings, silent

_PROBES = 4
_CHECKED_ROWS = 2000
_MAX_WINDOWS_FOR_THRESHOLD = 150_000


@dataclass(frozen=True)
class TrainedModel:
    """`weights` lets a network's next training continue from this one."""

    bundle: Bundle
    weights: Weights | None


def train(
    data: Data,
    method: Method,
    settings: Settings = DEFAULTS,
    weights: Weights | None = None,
    progress: ProgressCallback = silent,
) -> TrainedModel:
    """Raises `TooLittleDataError`, which says what is lacking."""
    method = method.fitted_to(data.blocks)
    block = method.block(data.blocks)
    labels = _labels(block, data, method, settings)
    rows = labels.rows(block)
    examples = labels.examples(block, data.montage, rows)
    fit = fit_method(method, data.montage, examples, settings, weights, progress)
    if isinstance(data, History):
        chosen = _timeline_threshold(fit, examples, rows, block, data, method, settings)
    else:
        chosen = _clip_threshold(fit, examples, rows, block, settings)
    method = replace(method, rule=method.rule.model_copy(update={"threshold": chosen}))
    bundle = bundle_of(fit, examples, block, data.montage, method, settings)
    until_s = float(block.end_s[-1]) if isinstance(data, History) else None
    return TrainedModel(_amended(bundle, trained_until_s=until_s), fit.final.weights)


def train_pooled(
    histories: Sequence[History],
    method: Method,
    settings: Settings = DEFAULTS,
    progress: ProgressCallback = silent,
) -> TrainedModel:
    """One model from several patients with the same montage."""
    model = train(pooled(histories, method), method, settings, progress=progress)
    return replace(model, bundle=_amended(model.bundle, trained_until_s=None))


def with_evaluation(bundle: Bundle, summary: dict[str, JsonValue]) -> Bundle:
    return _amended(bundle, evaluation=summary)


def fit_method(
    method: Method,
    montage: Montage | None,
    examples: Examples,
    settings: Settings,
    weights: Weights | None = None,
    progress: ProgressCallback = silent,
) -> Fit:
    options = FitOptions(settings.seed, weights, settings.epochs, settings.keep_channels, progress)
    if method.classifier == AUTO:
        return fit_auto(method.feature_set, montage, examples, options)
    return fit_one(method.classifier, method.feature_set, examples, options)


def bundle_of(
    fit: Fit,
    examples: Examples,
    block: FeatureBlock,
    montage: Montage | None,
    method: Method,
    settings: Settings,
) -> Bundle:
    fitted = fit.final
    place = {name: column for column, name in enumerate(examples.names)}
    values = examples.values[:: 1 + len(examples.values) // _CHECKED_ROWS]
    values = values[:, [place[name] for name in fitted.names]]
    probes = values[:: 1 + len(values) // _PROBES]
    manifest = Manifest(
        method=method.name,
        classifier=fit.classifier,
        feature_set=fit.feature_set if montage else None,
        montage=montage and montage.model_copy(update={"channels": fitted.channels}),
        feature_names=fitted.names,
        dropped_bands=feature_set(fit.feature_set).dropped_bands(montage) if montage else (),
        window_s=block.window_s,
        step_s=method.step_s(block),
        rule=method.rule,
        horizon=method.horizon(settings),
        probe=Probe(features=probes.tolist(), risks=fitted.risk(probes).tolist()),
    )
    return Bundle(manifest, checked_export(fitted, values))


def _amended(bundle: Bundle, **fields: object) -> Bundle:
    return replace(bundle, manifest=bundle.manifest.model_copy(update=fields))


def _labels(block: FeatureBlock, data: Data, method: Method, settings: Settings) -> WindowLabels:
    if isinstance(data, ClipSet):
        labels = label_clips(block, data)
        if min(labels.preictal.sum(), labels.interictal.sum()) < 2:
            raise TooLittleDataError("Training needs at least 2 usable clips of each class. Add more clips.")
        return labels
    horizon = method.horizon(settings)
    labels = label_timeline(block, data, horizon, settings)
    if not requirements.enough(labels):
        raise TooLittleDataError(requirements.for_training(block, data, horizon, settings))
    return labels


def _unseen_risks(
    fit: Fit, examples: Examples, rows: RowIndices, block: FeatureBlock, first: int = 0
) -> Risks:
    """The risk of each window from `first` on, by the inner model that did not see its nearest example."""
    example_s = block.start_s[rows]
    block = block.rows(slice(first, None))
    nearest = np.searchsorted((example_s[1:] + example_s[:-1]) / 2, block.start_s)
    models, fold = fit.inner(), np.argmax(inner_folds(examples), axis=0)[nearest]

    def risk(piece: FeatureBlock) -> Risks:
        risks = np.full(len(piece), np.nan, np.float32)
        own = fold[np.searchsorted(block.start_s, piece.start_s)]
        for index, model in enumerate(models):
            if (chosen := piece.usable & (own == index)).any():
                risks[chosen] = model.risk(piece.rows(chosen).columns(model.names).values)
        return risks

    return risks_in_pieces(risk, block)


def _timeline_threshold(
    fit: Fit,
    examples: Examples,
    rows: RowIndices,
    block: FeatureBlock,
    history: History,
    method: Method,
    settings: Settings,
) -> float:
    first = max(0, len(block) - _MAX_WINDOWS_FOR_THRESHOLD)
    end_s, risks = block.end_s[first:], _unseen_risks(fit, examples, rows, block, first)
    horizon, step_s = method.horizon(settings), method.step_s(block)
    scorer = Scorer(monitored(end_s, risks, step_s), history.seizures, horizon, settings)

    def score_at(candidate: float) -> Score:
        rule = method.rule.model_copy(update={"threshold": candidate})
        return scorer.score(replay(Warner(rule, horizon, step_s), end_s, risks))

    return threshold.for_timeline(score_at, settings.most_false_alarms_per_hour)


def _clip_threshold(
    fit: Fit, examples: Examples, rows: RowIndices, block: FeatureBlock, settings: Settings
) -> float:
    calm = rows[~examples.preictal]
    clip = np.unique(clip_of(block)[calm], return_inverse=True)[1]
    means = np.bincount(clip, _unseen_risks(fit, examples, rows, block)[calm]) / np.bincount(clip)
    return threshold.for_clips(means.astype(np.float32), settings.most_false_alarms_per_hour)
