"""Train a prediction model: label the windows, fit a classifier, choose a threshold and build the bundle."""

from dataclasses import dataclass, replace

from pydantic import JsonValue

from preictal.arrays import FeatureBlock
from preictal.features import feature_set
from preictal.model.bundle import Bundle, Manifest, Probe
from preictal.montage import Montage
from training.classifiers import checked_export
from training.classifiers.base import Examples, FitOptions, Weights
from training.data import requirements
from training.data.history import ClipSet, History, TooLittleDataError, TrainingData
from training.data.labels import WindowLabels, label_clips, label_timeline
from training.fit.auto import fit_auto
from training.fit.fitting import MethodFit, fit_one
from training.fit.methods import AUTO, Method
from training.fit.threshold import clip_threshold, timeline_threshold
from training.settings import DEFAULTS, ProgressCallback, Settings, no_progress

_PROBES = 4
_CHECKED_ROWS = 2000


@dataclass(frozen=True)
class TrainedModel:
    """The result of `train`.

    Attributes
    ----------
    bundle : Bundle
        The model. Write it with `bundle.save`, or run it with `preictal.model.Model`.
    weights : mapping of str to numpy.ndarray, or None
        A neural network's weights, from which a later `train` can continue. None for other classifiers.
    """

    bundle: Bundle
    weights: Weights | None


def train(
    data: TrainingData,
    method: Method,
    settings: Settings = DEFAULTS,
    weights: Weights | None = None,
    progress: ProgressCallback = no_progress,
) -> TrainedModel:
    """Train a prediction model on all of one patient's data.

    The bundle is the one that ``preictal train --no-evaluate`` writes. Its alarm threshold is chosen on inner
    folds of the same data.

    Parameters
    ----------
    data : History or ClipSet
        The features and labels, as from ``read(...).data``.
    method : Method
        The method to train.
    settings : Settings, optional
        The margins, false-alarm limit and seed. The defaults are those of the command.
    weights : mapping of str to numpy.ndarray, optional
        An earlier result's `weights`. A neural network continues from them if their shapes match.
    progress : callable, optional
        Called with each progress message. Pass `print` to see them.

    Returns
    -------
    TrainedModel
        The model in `bundle`, and a neural network's `weights`.

    Raises
    ------
    TooLittleDataError
        If either class has too few usable windows. The message says what is missing.
    InputError
        If `data` lacks the method's features, or the classifier cannot use them.
    ModuleNotFoundError
        If the classifier needs a library that is not installed.
    """
    method = method.fitted_to(data.blocks)
    block = method.block(data.blocks)
    labels = _labels(block, data, method, settings)
    rows = labels.training_rows(block)
    examples = labels.examples(block, data.montage, rows)
    fit = fit_method(method, data.montage, examples, settings, weights, progress)
    if isinstance(data, History):
        threshold = timeline_threshold(fit, examples, rows, block, data, method, settings)
    else:
        threshold = clip_threshold(fit, examples, rows, block, settings)
    method = replace(method, rule=method.rule.model_copy(update={"threshold": threshold}))
    bundle = bundle_of(fit, examples, block, data.montage, method, settings)
    until_s = float(block.end_s[-1]) if isinstance(data, History) else None
    return TrainedModel(with_manifest_fields(bundle, trained_until_s=until_s), fit.final.weights)


def with_evaluation(bundle: Bundle, summary: dict[str, JsonValue]) -> Bundle:
    """Return a copy of a bundle with an evaluation in its manifest, as ``preictal train`` writes it.

    Parameters
    ----------
    bundle : Bundle
        The trained model.
    summary : dict
        The `summary()` of its method's evaluation. Without one, a model has no figures for the gate.

    Returns
    -------
    Bundle
        The same model, with `summary` as its `manifest.evaluation`.
    """
    return with_manifest_fields(bundle, evaluation=summary)


def fit_method(
    method: Method,
    montage: Montage | None,
    examples: Examples,
    settings: Settings,
    weights: Weights | None = None,
    progress: ProgressCallback = no_progress,
) -> MethodFit:
    """Fit the method's classifier, or the `auto` ensemble, to the examples."""
    options = FitOptions(settings.seed, weights, settings.epochs, settings.keep_channels, progress)
    if method.classifier == AUTO:
        return fit_auto(method.feature_set, montage, examples, options)
    return fit_one(method.classifier, method.feature_set, examples, options)


def bundle_of(
    fit: MethodFit,
    examples: Examples,
    block: FeatureBlock,
    montage: Montage | None,
    method: Method,
    settings: Settings,
) -> Bundle:
    """Export a fit to ONNX, check the export, and add its manifest with a few rows as a test vector."""
    fitted = fit.final
    column_of = {name: column for column, name in enumerate(examples.names)}
    values = examples.values[:: 1 + len(examples.values) // _CHECKED_ROWS]
    values = values[:, [column_of[name] for name in fitted.names]]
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


def with_manifest_fields(bundle: Bundle, **fields: object) -> Bundle:
    """Return a copy of a bundle with some fields of its manifest replaced."""
    return replace(bundle, manifest=bundle.manifest.model_copy(update=fields))


def _labels(block: FeatureBlock, data: TrainingData, method: Method, settings: Settings) -> WindowLabels:
    if isinstance(data, ClipSet):
        labels = label_clips(block, data)
        if min(labels.preictal.sum(), labels.interictal.sum()) < 2:
            raise TooLittleDataError("Training needs at least 2 usable clips of each class. Add more clips.")
        return labels
    horizon = method.horizon(settings)
    labels = label_timeline(block, data, horizon, settings)
    if not requirements.has_enough_windows(labels):
        raise TooLittleDataError(requirements.training_advice(block, data, horizon, settings))
    return labels
