"""Feature sets. Naming one does not load numpy; its code is imported when it is first used."""

from preictal.features.registry import DETECTION_SET, FEATURE_SETS, FeatureSet, feature_set

__all__ = ["DETECTION_SET", "FEATURE_SETS", "FeatureSet", "feature_set"]
