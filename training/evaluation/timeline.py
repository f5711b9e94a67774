"""Replaying a timeline in order, through the device's own model runner and alarm rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from preictal.alarms.warner import SeizureWarning, WarnerState, replay
from preictal.arrays import FeatureBlock
from preictal.model.bundle import Bundle
from preictal.model.gate import MIN_TESTED
from preictal.model.runner import Model
from training.data import requirements
from training.data.history import TABLE, History, TooLittleDataError, joined_block
from training.data.labels import end_of, label_timeline
from training.data.spans import Spans
from training.evaluation.result import Evaluation, Fold
from training.evaluation.warning_figures import Replay, warning_figures
from training.evaluation.window_figures import Scored
from training.fit.fitting import risks_in_pieces
from training.fit.methods import Method
from training.fit.scoring import Scorer
from training.fit.train import train
from training.settings import DEFAULTS, ProgressCallback, Settings

Turn = tuple[float, Bundle]
"""A model, and the time from which it serves."""


def walk_forward(
    blank: Evaluation, history: History, method: Method, progress: ProgressCallback
) -> Evaluation:
    """Train when each lead seizure ends, from the third on, and replay with that model until the next."""
    settings, block = blank.settings, method.block(history.blocks)
    usable_s = block.end_s[block.usable]
    watched = Spans.merged(usable_s - method.step_s(block), usable_s)
    scorer = Scorer(watched, history.seizures, blank.horizon, settings)
    too_few = requirements.for_testing(len(history.seizures), len(scorer.leads), len(scorer.tested), settings)
    turns: list[Turn] = []
    lack = None if len(usable_s) else requirements.for_training(block, history, blank.horizon, settings)
    for count, seizure in list(enumerate(scorer.tested, 1))[settings.first_seizures - 1 :]:
        cut_s = end_of(seizure)
        left = len(scorer.tested) - count
        # Starting later than asked is worth it only while a verdict is still within reach.
        if cut_s >= usable_s[-1] or (not turns and left < (MIN_TESTED if lack else 1)):
            break
        progress(f"Training on {count} of {len(scorer.tested)} seizures")
        try:
            turns.append((cut_s, train(history.until(cut_s), method, settings, progress=progress).bundle))
        except TooLittleDataError as error:
            lack = lack or f"No model can be trained on the first {count} seizures. {error}"
    if not turns:
        return blank.model_copy(update={"advice": lack or too_few})
    result = _replayed(blank, turns, block, history)
    advice = lack or (too_few if result.figures.verdict == "too-few-seizures" else None)
    return result.model_copy(update={"advice": advice})


def assess(
    bundle: Bundle, history: History, settings: Settings = DEFAULTS, since_s: float | None = None
) -> Evaluation:
    """Score a finished model on what came after both its training and `since_s`."""
    manifest = bundle.manifest
    limits_s = [time_s for time_s in (since_s, manifest.trained_until_s) if time_s is not None]
    blank = Evaluation(
        method=manifest.method,
        classifier=manifest.classifier,
        feature_set=manifest.feature_set,
        split="chronological",
        settings=settings,
        horizon=manifest.horizon,
    )
    block = joined_block(history.blocks, manifest.feature_set or TABLE)
    return _replayed(blank, [(max(limits_s, default=-np.inf), bundle)], block, history)


def _replayed(blank: Evaluation, turns: Sequence[Turn], block: FeatureBlock, history: History) -> Evaluation:
    edges = [*np.searchsorted(block.end_s, [since_s for since_s, _ in turns], "right"), len(block)]
    warnings: dict[float, SeizureWarning] = {}
    state, parts = WarnerState(), []
    for (_, bundle), first, beyond in zip(turns, edges, edges[1:], strict=False):
        model, stretch = Model(bundle), block.rows(slice(first, beyond))
        parts.append(risks_in_pieces(model.risk, stretch))
        # An open warning outlives a change of model. The old model's risks are on another scale, and do not.
        state = WarnerState(warning=state.warning, announced_end_s=state.announced_end_s, last_s=state.last_s)
        warnings |= {each.started_s: each for each in replay(model.warner(state), stretch.end_s, parts[-1])}

    later, risks, manifest = block.rows(slice(edges[0], None)), np.concatenate(parts), turns[-1][1].manifest
    played = Replay(
        later.end_s,
        risks,
        tuple(warnings.values()),
        history.seizures,
        manifest.step_s,
        manifest.rule,
        manifest.horizon,
        history.zone,
    )
    truth = label_timeline(later, replace(history, labels=()), manifest.horizon, blank.settings)
    scored = Scored(truth.preictal[truth.known], risks[truth.known])
    return blank.model_copy(
        update={
            "auc": scored.auc,
            "figures": warning_figures(played, blank.settings),
            "folds": tuple(Fold.of(bundle) for _, bundle in turns),
            "scored": scored,
            "replay": played,
            "bundle": turns[-1][1],
        }
    )
