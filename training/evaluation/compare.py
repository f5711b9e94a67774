"""Several methods on one patient, side by side."""

import time
from collections.abc import Callable, Sequence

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
from training.data.history import Data
from training.evaluation.evaluate import evaluate
from training.fit.methods import Method
from training.settings import ProgressCallback, Settings

_TIMINGS = 15


class MethodResult(BaseModel):
    """One row. `skipped` says why a method did not run; warning-level figures need a timeline."""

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


def obstacle(method: Method, source: Source) -> str | None:
    """Why the method cannot run, as far as that shows before any signal is read."""
    if not method.installed:
        needs = CLASSIFIERS[method.classifier].needs
        return f"It needs {needs}: pip install 'preictal[{'deep' if needs == 'torch' else 'train'}]'"
    if isinstance(source, RecordingTimeline | Clips):
        try:
            feature_set(method.feature_set).names(source.montage)
        except InputError as error:
            return str(error)
    return None


def entry_for(data: Data, method: Method, settings: Settings, progress: ProgressCallback) -> MethodResult:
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


def mean_auc(entries: Sequence[MethodResult]) -> dict[str, float]:
    """By method, over the patients on which it has an AUC."""
    aucs: dict[str, list[float]] = {}
    for entry in entries:
        if entry.auc is not None:
            aucs.setdefault(entry.method, []).append(entry.auc)
    return {method: float(np.mean(values)) for method, values in aucs.items()}


def _seconds_per_window(bundle: Bundle) -> float:
    """One window at a time, as on a device: its features, if the model reads EEG, and then its risk."""
    manifest, model = bundle.manifest, Model(bundle)
    values = np.array(manifest.probe.features[:1], np.float32)
    row = FeatureBlock(manifest.feature_names, manifest.window_s, np.zeros(1), values, np.ones(1, bool))
    seconds = _quickest_s(lambda: model.risk(row))
    if manifest.feature_set and (montage := manifest.montage):
        shape = (1, len(montage.channels), round(manifest.window_s * montage.rate_hz))
        window_uv = 20 * np.random.default_rng(0).standard_normal(shape, np.float32)
        features = feature_set(manifest.feature_set)
        seconds += _quickest_s(lambda: features.compute(window_uv, montage))
    return seconds


def _quickest_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(_TIMINGS):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)
