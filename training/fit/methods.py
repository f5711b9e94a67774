"""Prediction methods: named presets of a feature set, a classifier and an alarm rule."""

from dataclasses import dataclass, replace

from preictal.alarms.rules import Rule, Share, SixLevels, Smoothed, Vote
from preictal.alarms.warner import Horizon
from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.features import feature_set
from training.classifiers import installed
from training.data.history import TABLE, FeatureBlocks, joined_block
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
    """A prediction method: a feature set, a classifier and an alarm rule. Get one from `method_named`.

    Attributes
    ----------
    name : str
        The name shown in results and kept in the model's manifest.
    feature_set : str
        The name of a feature set, or several joined by "+".
    classifier : str
        The name of a classifier, or "auto".
    rule : Rule
        The alarm rule that turns risks into warnings. Training replaces its threshold.
    occurrence_s : float, default 1800
        The length of the preictal period in seconds, unless `Settings` gives one. The "share" and
        "six-levels" rules use an hour instead.
    """

    name: str
    feature_set: str
    classifier: str
    rule: Rule = RULES["smoothed"]
    occurrence_s: float = 1800

    @property
    def installed(self) -> bool:
        """Whether the library that the classifier needs is installed."""
        return self.classifier == AUTO or installed(self.classifier)

    def horizon(self, settings: Settings) -> Horizon:
        """Return the lead time and occurrence period that this method uses under `settings`."""
        default_s = HOUR_S if isinstance(self.rule, Share | SixLevels) else self.occurrence_s
        return Horizon(lead_s=settings.lead_s, occurrence_s=settings.occurrence_s or default_s)

    def fitted_to(self, blocks: FeatureBlocks) -> "Method":
        """Return this method with its feature set adapted to the features that are available.

        A table's features replace any set, and `auto` uses whichever of its sets are present.
        """
        if TABLE in blocks:
            return replace(self, feature_set=TABLE)
        present = [part for part in self.feature_set.split("+") if part in blocks]
        return replace(self, feature_set="+".join(present)) if self.classifier == AUTO and present else self

    def block(self, blocks: FeatureBlocks) -> FeatureBlock:
        """Return the features that this method uses."""
        return joined_block(blocks, self.feature_set)

    def step_s(self, block: FeatureBlock) -> float:
        """Return the seconds from one window to the next. A table's windows are taken not to overlap."""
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
    """Return a preset method, optionally with some of its parts replaced.

    Parameters
    ----------
    name : str
        A key of `METHODS`, such as "baseline" or "auto".
    features : str, optional
        Another feature set, or several joined by "+", such as "temporal+bandpower".
    classifier : str, optional
        Another classifier, such as "lda" or "rbf-svm".
    rule : {"smoothed", "vote", "share", "six-levels"}, optional
        Another alarm rule.

    Returns
    -------
    Method
        The method. It keeps the preset's name.

    Raises
    ------
    InputError
        If any of the names is unknown. The message lists the choices.
    """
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
    # Both lookups raise on an unknown name. Doing them here reports it before hours of EEG are read.
    feature_set(method.feature_set)
    _ = method.installed
    return method
