"""From a patient's ambiguous windows to a few episodes for an expert, and knowing when to stop asking."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preictal.arrays import FeatureBlock, Mask, Risks
from preictal.errors import InputError
from training.active.mixture import UNLABELLED, ClassLabels, Reals
from training.active.strategies import DEFAULT_STRATEGY, STRATEGIES, certainty
from training.data.spans import Span

AMBIGUOUS_BELOW = 0.8
EPISODE_S = 300.0
SETTLED_WITHIN = 0.005
SETTLED_ROUNDS = 3

_HALF_HOUR_S = 1800.0
_MAX_ROWS = 20_000


@dataclass(frozen=True)
class CandidateEpisode:
    start_s: float
    end_s: float
    confidence: float


@dataclass(frozen=True)
class Questions:
    """`episodes` come least confident first. Keep `confidence` for the next round's `earlier`."""

    episodes: list[CandidateEpisode]
    confidence: float | None
    stopped: bool


def choose_questions(
    block: FeatureBlock,
    risk: Risks,
    labels: ClassLabels,
    *,
    warnings: Sequence[Span] = (),
    asked: Sequence[Span] = (),
    earlier: Sequence[float] = (),
    since_s: float = 0,
    most: int = 5,
    strategy: str = DEFAULT_STRATEGY,
    seed: int = 0,
) -> Questions:
    """`risk` is NaN for unusable windows; `labels` are 1, 0 or `UNLABELLED`, from the diary and from answers.

    Only windows from `since_s` on are asked about, and none in `asked`. `earlier` holds the confidence of
    each earlier round that brought answers.
    """
    if strategy not in STRATEGIES:
        raise InputError(f"There is no strategy {strategy}. Choose from {', '.join(STRATEGIES)}.")
    known = block.usable & np.isfinite(risk)
    block, risk, labels = block.rows(known), risk[known], labels[known]
    near_warning = [(start_s - _HALF_HOUR_S, end_s + _HALF_HOUR_S) for start_s, end_s in warnings]
    ambiguous = (certainty(risk) < AMBIGUOUS_BELOW) & ~_touching(block, [*near_warning, *asked])
    if not (ambiguous & (block.start_s >= since_s)).any():
        return Questions([], None, stopped=False)

    generator = np.random.default_rng(seed)
    wanted = ambiguous & (block.start_s >= since_s)
    rows = wanted | (generator.random(len(block)) < _MAX_ROWS / len(block))
    hidden = np.where(ambiguous, UNLABELLED, labels).astype(np.int8)
    confidence = STRATEGIES[strategy](block.values[rows], risk[rows], hidden[rows], generator)[wanted[rows]]
    episodes = _episodes(block.rows(wanted), confidence, most)
    level = float(confidence.mean())
    stopped = has_settled([*earlier, level])
    return Questions([] if stopped else episodes, level, stopped)


def has_settled(confidences: Sequence[float]) -> bool:
    """The stopping criterion: answers have stopped changing how sure we are. New data can unsettle it."""
    latest = confidences[-SETTLED_ROUNDS:]
    return len(latest) == SETTLED_ROUNDS and max(latest) - min(latest) <= SETTLED_WITHIN


def _touching(block: FeatureBlock, spans: Sequence[Span]) -> Mask:
    touching = np.zeros(len(block), bool)
    end_s = block.end_s
    for low_s, high_s in spans:
        touching[np.searchsorted(end_s, low_s, "right") : np.searchsorted(block.start_s, high_s)] = True
    return touching


def _episodes(block: FeatureBlock, confidence: Reals, most: int) -> list[CandidateEpisode]:
    """Each episode is the ambiguous windows around one least confident window. No two share half an hour."""
    episodes: list[CandidateEpisode] = []
    free = np.ones(len(block), bool)
    while len(episodes) < most and free.any():
        centre = np.flatnonzero(free)[confidence[free].argmin()]
        distance_s = np.abs(block.start_s - block.start_s[centre])
        members = block.rows(distance_s <= max(0, EPISODE_S - block.window_s) / 2)
        episodes.append(
            CandidateEpisode(float(members.start_s[0]), float(members.end_s[-1]), float(confidence[centre]))
        )
        free &= distance_s >= _HALF_HOUR_S
    return episodes
