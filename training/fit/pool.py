"""Several patients' histories as one, for a model that a new patient can start from."""

from collections.abc import Sequence

from preictal.arrays import FeatureBlock, concatenate
from preictal.errors import InputError
from preictal.recordings import Seizure
from training.data.history import History, TooLittleDataError
from training.fit.methods import Method

# Wider than any margin, so that one patient's seizures label none of another's windows.
_CLEARANCE_S = 10 * 86_400


def pooled(histories: Sequence[History], method: Method) -> History:
    """Laid end to end, so that inner folds hold out whole patients where they can."""
    if len({history.montage for history in histories}) != 1:
        raise InputError("A pooled model needs one or more patients, all with the same montage.")
    method = method.fitted_to(histories[0].blocks)
    parts: list[History] = []
    free_s = 0.0
    for history in histories:
        if len(block := method.block(history.blocks)):
            parts.append(_moved(history, method.feature_set, block, free_s))
            free_s += block.end_s[-1] - block.start_s[0] + 3 * _CLEARANCE_S
    if not parts:
        raise TooLittleDataError("None of the pool's patients has any features yet.")
    return History(
        {method.feature_set: concatenate([method.block(part.blocks) for part in parts])},
        parts[0].montage,
        tuple(seizure for part in parts for seizure in part.seizures),
        tuple(label for part in parts for label in part.labels),
        tuple(span for part in parts for span in part.suspected),
    )


def _moved(history: History, set_name: str, block: FeatureBlock, start_s: float) -> History:
    """What lies near the block. The time that is not yet known becomes a suspected seizure."""
    by_s = start_s - block.start_s[0]
    first_s, last_s = block.start_s[0] - _CLEARANCE_S, block.end_s[-1] + _CLEARANCE_S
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
