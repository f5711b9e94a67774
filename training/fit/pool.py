"""Train one model on several patients, for a new patient who has too little data of their own."""

from collections.abc import Sequence
from dataclasses import replace

from preictal.arrays import FeatureBlock, concatenate
from preictal.errors import InputError
from preictal.recordings import Seizure
from training.data.history import History, TooLittleDataError
from training.fit.methods import Method
from training.fit.train import TrainedModel, train, with_manifest_fields
from training.settings import DEFAULTS, ProgressCallback, Settings, no_progress

# Wider than any margin, so that one patient's seizures label none of another's windows.
_PADDING_S = 10 * 86_400


def train_pooled(
    histories: Sequence[History],
    method: Method,
    settings: Settings = DEFAULTS,
    progress: ProgressCallback = no_progress,
) -> TrainedModel:
    """Train one model on several patients who have the same montage."""
    model = train(_pooled_history(histories, method), method, settings, progress=progress)
    return replace(model, bundle=with_manifest_fields(model.bundle, trained_until_s=None))


def _pooled_history(histories: Sequence[History], method: Method) -> History:
    """Join the histories end to end, so that inner folds hold out whole patients where they can."""
    if len({history.montage for history in histories}) != 1:
        raise InputError("A pooled model needs one or more patients, all with the same montage.")
    method = method.fitted_to(histories[0].blocks)
    parts: list[History] = []
    next_start_s = 0.0
    for history in histories:
        if len(block := method.block(history.blocks)):
            parts.append(_shifted(history, method.feature_set, block, next_start_s))
            next_start_s += block.end_s[-1] - block.start_s[0] + 3 * _PADDING_S
    if not parts:
        raise TooLittleDataError("None of the pool's patients has any features yet.")
    return History(
        {method.feature_set: concatenate([method.block(part.blocks) for part in parts])},
        parts[0].montage,
        tuple(seizure for part in parts for seizure in part.seizures),
        tuple(label for part in parts for label in part.labels),
        tuple(span for part in parts for span in part.suspected),
    )


def _shifted(history: History, set_name: str, block: FeatureBlock, start_s: float) -> History:
    """Shift a history so that `block` begins at `start_s`, keeping only the seizures and labels near it.

    The time after `known_until_s` becomes a suspected seizure, so that nothing near it is interictal.
    """
    by_s = start_s - block.start_s[0]
    first_s, last_s = block.start_s[0] - _PADDING_S, block.end_s[-1] + _PADDING_S
    unknown = () if history.known_until_s is None else ((history.known_until_s, last_s),)
    return History(
        {set_name: block.shifted(by_s)},
        history.montage,
        tuple(
            Seizure(each.onset_s + by_s, each.duration_s)
            for each in history.seizures
            if first_s < each.onset_s < last_s
        ),
        tuple(
            each._replace(start_s=each.start_s + by_s, end_s=each.end_s + by_s)
            for each in history.labels
            if first_s < each.start_s < last_s
        ),
        tuple((a + by_s, b + by_s) for a, b in (*history.suspected, *unknown) if first_s < a < last_s),
    )
