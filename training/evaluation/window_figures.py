"""Classification figures of single windows or clips. An undefined figure is None."""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel
from sklearn.metrics import roc_auc_score, roc_curve

from preictal.arrays import Mask, Risks

_DECISION_THRESHOLD = 0.5
_SPECIFICITY = 0.75


@dataclass(frozen=True)
class ScoredRows:
    """The true class and the risk of each held-out window or clip, both of shape (rows,)."""

    preictal: Mask
    risks: Risks

    @property
    def has_both_classes(self) -> bool:
        return bool(self.preictal.any() and not self.preictal.all())

    @property
    def auc(self) -> float | None:
        return float(roc_auc_score(self.preictal, self.risks)) if self.has_both_classes else None


NOTHING_SCORED = ScoredRows(np.empty(0, bool), np.empty(0, np.float32))


class WindowFigures(BaseModel):
    """Classification figures at a risk of 0.5. `brier_skill` weights classes equally, as training does."""

    preictal: int
    interictal: int
    accuracy: float | None
    sensitivity: float | None
    specificity: float | None
    sensitivity_at_75_specificity: float | None = None
    false_discovery_rate: float | None
    false_omission_rate: float | None
    brier_skill: float | None = None


def window_figures(scored: ScoredRows) -> WindowFigures:
    truth, risks, called = scored.preictal, scored.risks, scored.risks >= _DECISION_THRESHOLD
    figures = WindowFigures(
        preictal=int(truth.sum()),
        interictal=int((~truth).sum()),
        accuracy=_share(called == truth),
        sensitivity=_share(called[truth]),
        specificity=_share(~called[~truth]),
        false_discovery_rate=_share(~truth[called]),
        false_omission_rate=_share(truth[~called]),
    )
    if scored.has_both_classes:
        false_share, true_share, _ = roc_curve(truth, risks, drop_intermediate=False)
        figures.sensitivity_at_75_specificity = float(true_share[false_share <= 1 - _SPECIFICITY].max())
        brier = (np.square(1 - risks[truth]).mean() + np.square(risks[~truth]).mean()) / 2
        figures.brier_skill = float(1 - brier / 0.25)
    return figures


def _share(hits: Mask) -> float | None:
    return float(hits.mean()) if len(hits) else None
