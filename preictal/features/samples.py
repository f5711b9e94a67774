"""The samples themselves, for the staged network. This is raw EEG, so it never leaves the device."""

from preictal.features.definition import FeatureDefinition
from preictal.features.naming import per_channel
from preictal.features.registry import FEATURE_SETS
from preictal.montage import Montage


def _names(montage: Montage) -> tuple[str, ...]:
    size = round(FEATURE_SETS["samples"].window_s * montage.rate_hz)
    return per_channel(montage, [f"sample_{index}" for index in range(size)])


SAMPLES = FeatureDefinition(_names, lambda batch: batch.clean_uv)
