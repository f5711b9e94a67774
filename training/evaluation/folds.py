"""Cross-validation: by groups of clips, or shuffled as the papers did it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import FeatureBlock, Mask
from preictal.model.runner import Model
from training.data import requirements
from training.data.history import ClipSet, Data, clip_of
from training.data.labels import WindowLabels, label_clips, label_timeline
from training.evaluation.result import Evaluation, Fold
from training.evaluation.window_figures import Scored
from training.fit.fitting import risks_in_pieces
from training.fit.methods import Method
from training.fit.train import bundle_of, fit_method
from training.settings import ProgressCallback

_MAX_FOLDS = 5

Indices = NDArray[np.intp]


def clip_folds(preictal: Mask, groups: Sequence[str]) -> Indices:
    """Each clip's fold. Of a class's n groups, in file order, group i goes to fold i * k // n."""
    places: dict[bool, dict[str, int]] = {False: {}, True: {}}
    clips = list(zip(preictal.tolist(), groups, strict=True))
    for label, group in clips:
        places[label].setdefault(group, len(places[label]))
    count = min(_MAX_FOLDS, len(places[True]))
    return np.array([places[label][group] * count // len(places[label]) for label, group in clips], np.intp)


def by_groups(blank: Evaluation, clips: ClipSet, method: Method, progress: ProgressCallback) -> Evaluation:
    """A clip's risk is the mean of its windows'."""
    block = method.block(clips.blocks)
    clip = clip_of(block)
    fold = clip_folds(clips.preictal, clips.groups)[clip]
    result = _cross_validate(blank, clips, method, label_clips(block, clips), fold, clip, progress)
    advice = "Testing needs at least 2 groups in each class, and 2 usable clips of each left to train on."
    return result if result.folds else result.model_copy(update={"advice": advice})


def shuffled(blank: Evaluation, data: Data, method: Method, progress: ProgressCallback) -> Evaluation:
    block = method.block(data.blocks)
    if isinstance(data, ClipSet):
        labels = label_clips(block, data)
        advice = f"Shuffling needs at least {requirements.MIN_WINDOWS} usable rows of each class."
    else:
        labels = label_timeline(block, data, blank.horizon, blank.settings)
        advice = requirements.for_training(block, data, blank.horizon, blank.settings)
    if not requirements.enough(labels):
        return blank.model_copy(update={"advice": advice})
    random, fold = np.random.default_rng(blank.settings.seed), np.zeros(len(block), np.intp)
    for rows in (labels.preictal, labels.interictal):
        fold[rows] = random.permutation(rows.sum()) % _MAX_FOLDS
    return _cross_validate(blank, data, method, labels, fold, np.arange(len(block)), progress)


def _cross_validate(
    blank: Evaluation,
    data: Data,
    method: Method,
    labels: WindowLabels,
    fold: Indices,
    unit: Indices,
    progress: ProgressCallback,
) -> Evaluation:
    """`fold` and `unit` have an entry for each window. The windows of one unit are scored together."""
    block, count = method.block(data.blocks), int(fold.max(initial=0)) + 1
    folds, parts = [], []
    for index in range(count):
        tested = labels.known & (fold == index)
        examples = labels.examples(block, data.montage, labels.rows(block, fold != index))
        if not tested.any() or np.bincount(examples.preictal, minlength=2).min() < 2:
            continue
        progress(f"Fold {index + 1} of {count}")
        fit = fit_method(method, data.montage, examples, blank.settings, progress=progress)
        bundle = bundle_of(fit, examples, block, data.montage, method, blank.settings)
        parts.append(_score(Model(bundle), block, labels, tested, unit))
        folds.append(Fold.of(bundle, parts[-1].auc))
    if not (aucs := [each.auc for each in folds if each.auc is not None]):
        return blank
    scored = Scored(
        np.concatenate([part.preictal for part in parts]), np.concatenate([part.risks for part in parts])
    )
    return blank.model_copy(
        update={"auc": float(np.mean(aucs)), "folds": tuple(folds), "scored": scored, "bundle": bundle}
    )


def _score(model: Model, block: FeatureBlock, labels: WindowLabels, tested: Mask, unit: Indices) -> Scored:
    only_tested = FeatureBlock(block.names, block.window_s, block.start_s, block.values, tested)
    risks = risks_in_pieces(model.risk, only_tested)[tested]
    _, first, member = np.unique(unit[tested], return_index=True, return_inverse=True)
    means = np.bincount(member, risks) / np.bincount(member)
    return Scored(labels.preictal[tested][first], means.astype(np.float32))
