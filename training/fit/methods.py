"""The methods: presets of a feature set, a classifier and an alarm rule."""

from dataclasses import dataclass, replace

from preictal.alarms.rules import Rule, Share, SixLevels, Smoothed, Vote
from preictal.alarms.warner import Horizon
from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.features import feature_set
from training.classifiers import installed
from training.data.history import TABLE, Blocks, joined_block
from training.settings import HOUR_S, Settings

AUTO = "auto"

RULES: dict[str, Rule] = {
    "smoothed": Smoothed(),
    "vote": Vote(),
    "share": Share(),
    "six-levels": SixLevels(),
}


@dataclass(frozen=True)
class Method:
    """The rule's threshold is a placeholder, which training replaces."""

    name: str
    feature_set: str
    classifier: str
    rule: Rule = RULES["smoothed"]
    occurrence_s: float = 1800

    @property
    def installed(self) -> bool:
        return self.classifier == AUTO or installed(self.classifier)

    def horizon(self, settings: Settings) -> Horizon:
        own_s = HOUR_S if isinstance(self.rule, Share | SixLevels) else self.occurrence_s
        return Horizon(lead_s=settings.lead_s, occurrence_s=settings.occurrence_s or own_s)

    def fitted_to(self, blocks: Blocks) -> "Method":
        """A table brings its own features, and `auto` makes do with those of its sets that there are."""
        if TABLE in blocks:
            return replace(self, feature_set=TABLE)
        present = [part for part in self.feature_set.split("+") if part in blocks]
        return replace(self, feature_set="+".join(present)) if self.classifier == AUTO and present else self

    def block(self, blocks: Blocks) -> FeatureBlock:
        return joined_block(blocks, self.feature_set)

    def step_s(self, block: FeatureBlock) -> float:
        return block.window_s if self.feature_set == TABLE else feature_set(self.feature_set).step_s


METHODS = {
    method.name: method
    for method in (
        Method("baseline", "spectral6", "logistic"),
        Method("correlation-cnn", "correlation", "correlation-cnn", occurrence_s=900),
        Method("lightweight", "lightweight", "cascade", RULES["vote"]),
        Method("staged-mlp", "samples", "staged-mlp", RULES["six-levels"]),
        Method("temporal-svm", "temporal", "linear-svm", RULES["share"]),
        Method("spectral-cnn", "spectral6", "spectral-cnn"),
        Method("spectral-lstm", "spectral6", "spectral-lstm"),
        Method(AUTO, "spectral6+relative+tangent", AUTO),
    )
}


def method_named(
    name: str, features: str | None = None, classifier: str | None = None, rule: str | None = None
) -> Method:
    """A preset, with any of its three parts replaced."""
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    if rule is not None and rule not in RULES:
        raise InputError(f"There is no alarm rule {rule!r}. Choose from {', '.join(RULES)}.")
    preset = METHODS[name]
    method = replace(
        preset,
        feature_set=preset.feature_set if features is None else features,
        classifier=preset.classifier if classifier is None else classifier,
        rule=preset.rule if rule is None else RULES[rule],
    )
    # Both raise on a name that they do not know, which is better heard before hours of EEG are read.
    feature_set(method.feature_set)
    _ = method.installed
    return method
