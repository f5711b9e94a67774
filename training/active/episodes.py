"""Group a patient's ambiguous windows into a few episodes for an expert, and decide when to stop asking."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preictal.arrays import FeatureBlock, Mask, Risks, Span
from preictal.errors import InputError
from training.active.mixture import UNLABELLED, ClassLabels, Reals
from training.active.strategies import DEFAULT_STRATEGY, STRATEGIES, certainty

AMBIGUOUS_BELOW = 0.8
EPISODE_S = 300.0
CONVERGENCE_TOLERANCE = 0.005
CONVERGENCE_ROUNDS = 3

_HALF_HOUR_S = 1800.0
_MAX_ROWS = 20_000


@dataclass(frozen=True)
class CandidateEpisode:
    """A few minutes to be labelled, with the confidence (0.5 to 1) of its least confident window."""

    start_s: float
    end_s: float
    confidence: float


@dataclass(frozen=True)
class EpisodeSelection:
    """The episodes of one round, least confident first.

    `confidence` is the mean over the candidate windows, to be passed in the next round's `earlier`. If it has
    `converged`, there are no episodes.
    """

    episodes: list[CandidateEpisode]
    confidence: float | None
    converged: bool


def choose_episodes(
    block: FeatureBlock,
    risk: Risks,
    labels: ClassLabels,
    *,
    warnings: Sequence[Span] = (),
    asked: Sequence[Span] = (),
    earlier: Sequence[float] = (),
    since_s: float = 0,
    max_episodes: int = 5,
    strategy: str = DEFAULT_STRATEGY,
    seed: int = 0,
) -> EpisodeSelection:
    """Choose the episodes whose labels the model is least sure of.

    `risk` is NaN for unusable windows. `labels` are 1, 0 or `UNLABELLED`, from the diary and earlier answers.
    Only windows from `since_s` on are candidates, and none in `asked` or within half an hour of `warnings`.
    `earlier` holds the confidence of each earlier round that was answered.
    """
    if strategy not in STRATEGIES:
        raise InputError(f"There is no strategy {strategy}. Choose from {', '.join(STRATEGIES)}.")
    known = block.usable & np.isfinite(risk)
    block, risk, labels = block.rows(known), risk[known], labels[known]
    near_warning = [(start_s - _HALF_HOUR_S, end_s + _HALF_HOUR_S) for start_s, end_s in warnings]
    ambiguous = (certainty(risk) < AMBIGUOUS_BELOW) & ~_overlapping(block, [*near_warning, *asked])
    if not (ambiguous & (block.start_s >= since_s)).any():
        return EpisodeSelection([], None, converged=False)

    generator = np.random.default_rng(seed)
    candidates = ambiguous & (block.start_s >= since_s)
    rows = candidates | (generator.random(len(block)) < _MAX_ROWS / len(block))
    visible_labels = np.where(ambiguous, UNLABELLED, labels).astype(np.int8)
    confidence = STRATEGIES[strategy](block.values[rows], risk[rows], visible_labels[rows], generator)[
        candidates[rows]
    ]
    episodes = _episodes(block.rows(candidates), confidence, max_episodes)
    mean_confidence = float(confidence.mean())
    converged = has_converged([*earlier, mean_confidence])
    return EpisodeSelection([] if converged else episodes, mean_confidence, converged)


def has_converged(confidences: Sequence[float]) -> bool:
    """Decide whether to stop asking, because the confidence has stopped changing. New data can undo that."""
    latest = confidences[-CONVERGENCE_ROUNDS:]
    return len(latest) == CONVERGENCE_ROUNDS and max(latest) - min(latest) <= CONVERGENCE_TOLERANCE


def _overlapping(block: FeatureBlock, spans: Sequence[Span]) -> Mask:
    overlapping = np.zeros(len(block), bool)
    end_s = block.end_s
    for low_s, high_s in spans:
        overlapping[np.searchsorted(end_s, low_s, "right") : np.searchsorted(block.start_s, high_s)] = True
    return overlapping


def _episodes(block: FeatureBlock, confidence: Reals, max_episodes: int) -> list[CandidateEpisode]:
    """Build an episode around each least confident window, with their centres at least half an hour apart."""
    episodes: list[CandidateEpisode] = []
    available = np.ones(len(block), bool)
    while len(episodes) < max_episodes and available.any():
        centre = np.flatnonzero(available)[confidence[available].argmin()]
        distance_s = np.abs(block.start_s - block.start_s[centre])
        members = block.rows(distance_s <= max(0, EPISODE_S - block.window_s) / 2)
        episodes.append(
            CandidateEpisode(float(members.start_s[0]), float(members.end_s[-1]), float(confidence[centre]))
        )
        available &= distance_s >= _HALF_HOUR_S
    return episodes
