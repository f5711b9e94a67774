"""The choice of one montage for recordings whose channels or rates differ."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from preictal.montage import Montage
from preictal.recordings.types import Recording
from preictal.recordings.warning_text import short_list
from preictal.signal.channels import recipes
from preictal.signal.montage_adapter import RATE_FOR_EVERY_BAND_HZ, fast_enough

Channels = tuple[str, ...]


def common_montage(recordings: Sequence[Recording]) -> tuple[Montage, set[Path], list[str]]:
    """Return the best common montage, the files that cannot supply it, and warnings about both.

    It maximises hours times the square root of the number of channels, and then does the same for the rate.
    So one poor file does not cost the others their channels, and one lost electrode does not cost days of
    signal.
    """
    channels = _best_channels(recordings)
    lacking = {own: _lacking(own, channels) for own in {r.montage.channels for r in recordings}}
    rate_hz = _best_rate([r for r in recordings if not lacking[r.montage.channels]])
    reasons: dict[Path, str] = {}
    for recording in recordings:
        if missing := lacking[recording.montage.channels]:
            reasons[recording.path] = f"it lacks {short_list(missing)}, which the other recordings have"
        elif not fast_enough(recording.montage.rate_hz, rate_hz):
            reasons[recording.path] = f"{recording.montage.rate_hz:g} Hz is too slow beside {rate_hz:g} Hz"
    warnings = [f"{path.name}: skipped, since {reason}." for path, reason in reasons.items()]
    kept = [recording.montage for recording in recordings if recording.path not in reasons]
    if unused := list(
        dict.fromkeys(name for own in {m.channels: 0 for m in kept} for name in _lacking(channels, own))
    ):
        warnings.append(
            f"The montage changes between files. The {len(channels)} channel(s) they share are used, "
            f"without {short_list(unused)}. --channels chooses others."
        )
    if any(not math.isclose(montage.rate_hz, rate_hz, rel_tol=1e-4) for montage in kept):
        warnings.append(f"The rate changes between files. All are resampled to {rate_hz:g} Hz.")
    references = {r.reference: r.path.name for r in reversed(recordings) if r.path not in reasons}
    if len(references) > 1 and any("-" not in name for name in channels):
        where = short_list([f"{kind} in {name}" for kind, name in sorted(references.items())])
        warnings.append(
            f"The reference changes between files ({where}), which a model may mistake for a change in the "
            "brain. Pairs such as --channels F7-T7,F8-T8 do not depend on it."
        )
    return Montage(channels=channels, rate_hz=rate_hz, mains_hz=kept[0].mains_hz), set(reasons), warnings


def _lacking(source: Channels, targets: Channels) -> list[str]:
    return [name for name, recipe in zip(targets, recipes(source, targets), strict=True) if recipe is None]


def _best_channels(recordings: Sequence[Recording]) -> Channels:
    seconds: Counter[Channels] = Counter()
    for recording in recordings:
        seconds[recording.montage.channels] += math.ceil(recording.duration_s)
    scores: dict[Channels, float] = {}
    for base, _ in seconds.most_common(8):
        supplied = {own: set(base).difference(_lacking(own, base)) for own in seconds}
        shared = set(base)
        for available in sorted(supplied.values(), key=len, reverse=True):
            shared = shared & available or shared
            for choice in (shared, available):
                total_s = sum(seconds[own] for own in seconds if choice <= supplied[own])
                scores.setdefault(
                    tuple(name for name in base if name in choice), total_s * len(choice) ** 0.5
                )
    return max(scores, key=scores.__getitem__)


def _best_rate(recordings: Sequence[Recording]) -> float:
    def merit(rate_hz: float) -> tuple[float, float]:
        served = [r for r in recordings if fast_enough(r.montage.rate_hz, rate_hz)]
        content = sum(
            r.duration_s * min(r.montage.rate_hz, rate_hz, RATE_FOR_EVERY_BAND_HZ) ** 0.5 for r in served
        )
        native_s = sum(r.duration_s for r in served if r.montage.rate_hz == rate_hz)
        return content, native_s

    return max(sorted({recording.montage.rate_hz for recording in recordings}), key=merit)
