"""Evaluate several methods on one patient, with one row of results for each."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from pydantic import BaseModel

from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.features import feature_set
from preictal.model.bundle import Bundle
from preictal.model.gate import Verdict
from preictal.model.runner import Model
from preictal.recordings import Clips, RecordingTimeline, Source
from training.classifiers.registry import CLASSIFIERS
from training.data.history import TrainingData
from training.evaluation.evaluate import evaluate
from training.fit.methods import Method
from training.settings import DEFAULTS, ProgressCallback, Settings, no_progress

_TIMINGS = 15


class MethodResult(BaseModel):
    """One method's row in a comparison. `model_dump()` gives it as a dict.

    A figure is None where it is undefined. The figures of warnings need a timeline, and are None for clips.

    Attributes
    ----------
    method : str
        The method's name.
    skipped : str or None
        Why the method could not run, if it could not.
    advice : str or None
        Why figures are missing, and which setting to relax.
    seizures, predicted : int or None
        The number of lead seizures tested, and of those predicted.
    false_alarms_per_hour : float or None
        False alarms per usable hour away from seizures.
    time_in_warning : float or None
        The share of monitored time under a warning, from 0 to 1.
    p_value : float or None
        The probability of predicting as many seizures by chance.
    verdict : {"beats-chance", "no-better-than-chance", "too-few-seizures"} or None
        The conclusion of the test against chance.
    better_than_time_of_day : bool or None
        Whether it also beats a predictor that uses only the time of day.
    auc, shuffled_auc : float or None
        The area under the ROC curve with the chronological or grouped split, and with the optimistic shuffled
        split.
    model_bytes : int or None
        The size of the model's bundle.
    ms_per_window : float or None
        The milliseconds that this machine takes for one window's features and risk.
    """

    method: str
    skipped: str | None = None
    advice: str | None = None
    seizures: int | None = None
    predicted: int | None = None
    false_alarms_per_hour: float | None = None
    time_in_warning: float | None = None
    p_value: float | None = None
    verdict: Verdict | None = None
    better_than_time_of_day: bool | None = None
    auc: float | None = None
    shuffled_auc: float | None = None
    model_bytes: int | None = None
    ms_per_window: float | None = None


def compare(
    data: TrainingData,
    methods: Iterable[Method],
    settings: Settings = DEFAULTS,
    progress: ProgressCallback = no_progress,
) -> list[MethodResult]:
    """Evaluate several methods on the same data, as ``preictal compare`` does for each patient.

    Parameters
    ----------
    data : History or ClipSet
        The features and labels. Pass every method's `feature_set` to `read`.
    methods : iterable of Method
        The methods to compare.
    settings : Settings, optional
        The margins, limits and seed for all of them. The defaults are those of the command.
    progress : callable, optional
        Called with each progress message. Pass `print` to see them.

    Returns
    -------
    list of MethodResult
        One for each method, in order. A method that lacks its features or its library does not raise an
        error: its `skipped` gives the reason.
    """
    return [_result_for(data, method, settings, progress) for method in methods]


def skip_reason(method: Method, source: Source) -> str | None:
    """Return why a method cannot run on a source, if that is known before any signal is read."""
    if not method.installed:
        return _install_advice(method)
    if isinstance(source, RecordingTimeline | Clips):
        try:
            feature_set(method.feature_set).names(source.montage)
        except InputError as error:
            return str(error)
    return None


def _result_for(
    data: TrainingData, method: Method, settings: Settings, progress: ProgressCallback
) -> MethodResult:
    if not method.installed:
        return MethodResult(method=method.name, skipped=_install_advice(method))
    try:
        honest = evaluate(data, method, settings, progress)
        optimistic = evaluate(data, method, settings, progress, shuffled=True)
    except InputError as error:
        return MethodResult(method=method.name, skipped=str(error))
    bundle = honest.bundle or optimistic.bundle
    return MethodResult(
        method=method.name,
        advice=honest.advice,
        **(honest.figures.model_dump() if honest.split == "chronological" else {}),
        auc=honest.auc,
        shuffled_auc=optimistic.auc,
        model_bytes=len(bundle.to_bytes()) if bundle else None,
        ms_per_window=1000 * _seconds_per_window(bundle) if bundle else None,
    )


def mean_auc(results: Sequence[MethodResult]) -> dict[str, float]:
    """Return each method's mean AUC, over the patients for whom it has one."""
    aucs: dict[str, list[float]] = {}
    for result in results:
        if result.auc is not None:
            aucs.setdefault(result.method, []).append(result.auc)
    return {method: float(np.mean(values)) for method, values in aucs.items()}


def _install_advice(method: Method) -> str:
    needs = CLASSIFIERS[method.classifier].needs
    return f"It needs {needs}: pip install 'preictal[{'deep' if needs == 'torch' else 'train'}]'"


def _seconds_per_window(bundle: Bundle) -> float:
    """Time one window as a device would process it: its features, if the model reads EEG, and its risk."""
    manifest, model = bundle.manifest, Model(bundle)
    values = np.array(manifest.probe.features[:1], np.float32)
    row = FeatureBlock(manifest.feature_names, manifest.window_s, np.zeros(1), values, np.ones(1, bool))
    seconds = _fastest_s(lambda: model.risk(row))
    if manifest.feature_set and (montage := manifest.montage):
        shape = (1, len(montage.channels), round(manifest.window_s * montage.rate_hz))
        window_uv = 20 * np.random.default_rng(0).standard_normal(shape, np.float32)
        features = feature_set(manifest.feature_set)
        seconds += _fastest_s(lambda: features.compute(window_uv, montage))
    return seconds


def _fastest_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(_TIMINGS):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)
