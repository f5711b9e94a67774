"""Testing a method on one patient, with the split that suits their data."""

from training.data.history import Data, History
from training.data.labels import label_clips, label_timeline
from training.evaluation import folds
from training.evaluation.frobenius import PAIRWISE_SETS, Frobenius, frobenius_test
from training.evaluation.result import Evaluation
from training.evaluation.timeline import assess, walk_forward
from training.fit.methods import Method
from training.settings import DEFAULTS, ProgressCallback, Settings, silent

__all__ = ["Evaluation", "assess", "evaluate"]


def evaluate(
    data: Data,
    method: Method,
    settings: Settings = DEFAULTS,
    progress: ProgressCallback = silent,
    shuffled: bool = False,
) -> Evaluation:
    """With too little data the figures are None, and `advice` says why."""
    method = method.fitted_to(data.blocks)
    blank = Evaluation(
        method=method.name,
        classifier=method.classifier,
        feature_set=method.feature_set if data.montage else None,
        split="shuffled" if shuffled else "chronological" if isinstance(data, History) else "grouped",
        settings=settings,
        horizon=method.horizon(settings),
        frobenius=_frobenius(data, method, settings),
    )
    if shuffled:
        return folds.shuffled(blank, data, method, progress)
    if isinstance(data, History):
        return walk_forward(blank, data, method, progress)
    return folds.by_groups(blank, data, method, progress)


def _frobenius(data: Data, method: Method, settings: Settings) -> Frobenius | None:
    if data.montage is None or method.feature_set not in PAIRWISE_SETS:
        return None
    block = method.block(data.blocks)
    if isinstance(data, History):
        labels = label_timeline(block, data, method.horizon(settings), settings)
    else:
        labels = label_clips(block, data)
    return frobenius_test(block, len(data.montage.channels), labels)
