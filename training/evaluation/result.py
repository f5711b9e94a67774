"""The outcome of an evaluation."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, JsonValue

from preictal.alarms.warner import Horizon
from preictal.model.bundle import Bundle
from preictal.model.gate import Figures, GateDecision, GateLimits, judge
from training.evaluation.frobenius import Frobenius
from training.evaluation.verdict import verdict_text
from training.evaluation.warning_figures import Replay, WarningFigures, warning_figures
from training.evaluation.window_figures import NOTHING_SCORED, Scored, window_figures
from training.settings import Settings

Split = Literal["chronological", "grouped", "shuffled"]


class Fold(BaseModel):
    """One trained model. On a timeline it serves from `trained_until_s` until the next one."""

    classifier: str
    feature_set: str | None
    channels: tuple[str, ...] | None
    auc: float | None = None
    threshold: float | None = None
    trained_until_s: float | None = None

    @classmethod
    def of(cls, bundle: Bundle, auc: float | None = None) -> "Fold":
        manifest = bundle.manifest
        return cls(
            classifier=manifest.classifier,
            feature_set=manifest.feature_set,
            channels=manifest.montage.channels if manifest.montage else None,
            auc=auc,
            threshold=manifest.rule.threshold if manifest.trained_until_s is not None else None,
            trained_until_s=manifest.trained_until_s,
        )


class Evaluation(BaseModel):
    """Only the chronological split has warnings. Any other leaves `figures` empty, and so fails the gate.

    `advice` says why figures are missing. `bundle` is the last fold's model.
    """

    model_config = ConfigDict(frozen=True)

    method: str
    classifier: str
    feature_set: str | None
    split: Split
    settings: Settings
    horizon: Horizon
    auc: float | None = None
    figures: WarningFigures = WarningFigures()
    folds: tuple[Fold, ...] = ()
    frobenius: Frobenius | None = None
    advice: str | None = None
    scored: InstanceOf[Scored] = Field(NOTHING_SCORED, exclude=True, repr=False)
    replay: InstanceOf[Replay] | None = Field(None, exclude=True, repr=False)
    bundle: InstanceOf[Bundle] | None = Field(None, exclude=True, repr=False)

    def since(self, time_s: float) -> WarningFigures:
        """The figures of the replay after that time."""
        return warning_figures(self.replay.since(time_s), self.settings) if self.replay else WarningFigures()

    @property
    def gate(self) -> GateDecision:
        limits = GateLimits(**self.settings.model_dump(include=set(GateLimits.model_fields)))
        return judge(self.figures, limits)

    @property
    def verdict_text(self) -> str:
        return verdict_text(self.split, self.figures, self.auc)

    def summary(self) -> dict[str, JsonValue]:
        """What `evaluate --json` prints, and what a bundle's manifest keeps."""
        summary: dict[str, JsonValue] = {"format": 1, **self.model_dump(mode="json", exclude={"figures"})}
        summary["optimistic"] = self.split == "shuffled"
        if self.split == "chronological":
            summary |= self.figures.model_dump(mode="json")
            summary |= {"sensitivity": self.figures.sensitivity, "gate": self.gate.model_dump(mode="json")}
        elif self.split == "shuffled":
            summary |= dict.fromkeys(Figures.model_fields)
        summary["windows"] = window_figures(self.scored).model_dump(mode="json")
        return summary | {"verdict_text": self.verdict_text}
