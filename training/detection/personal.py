"""Train a patient's own detector on earlier data, and compare it with existing detectors on later data."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from preictal.arrays import Span
from preictal.detection.detector import Detector
from preictal.detection.events import DetectionRule, SeizureEvent
from preictal.detection.gate import DetectorTrial
from preictal.detection.model import DetectorBundle, DetectorModel
from preictal.detection.threshold import MARGIN
from preictal.job import LEAD_IN_S, DetectorRequest
from training.data.history import TooLittleDataError
from training.data.spans import Spans
from training.detection.correction import fit_correction
from training.detection.examples import LabelledRows, RowCollector, join_rows
from training.detection.patient_data import AFTER_SEIZURE_S, PatientData, split_time_s
from training.detection.replay import delay_s, events_of, figures_of, is_unknown, replay, split_events
from training.settings import ProgressCallback

_FOLDS = 3
_WEEK_H = 168


@dataclass(frozen=True)
class PersonalDetector:
    """A patient's own detector, and its test against the generic and present detectors."""

    bundle: DetectorBundle
    trial: DetectorTrial


def train_personal(
    data: PatientData,
    generic: DetectorBundle,
    present: DetectorModel | None,
    request: DetectorRequest,
    progress: ProgressCallback = lambda message: None,
) -> PersonalDetector:
    """Train and test a patient's own detector. Raises `TooLittleDataError`, which says what is missing.

    Data after the split never trains the model. It can only lower the thresholds, and a seizure that is
    caught only because of that is not counted in the test.
    """
    trained_until_s = (present.manifest.trained_until_s or 0) if present else 0
    split_s = split_time_s(data, request.limits, max(request.tested_until_s, trained_until_s))
    test, false_alarms_per_week = (split_s, data.end_s), request.false_alarms_per_week

    progress("Running the existing detectors")
    # Replay from the start, so that their thresholds adapt to the patient as they would on the device.
    existing = [
        split_events(replay(model, data, (data.start_s, data.end_s), false_alarms_per_week, split_s), split_s)
        for model in (DetectorModel(generic.to_bytes()), present)
        if model
    ]
    caught = [
        seizure
        for seizure in data.recorded(0, split_s)
        if any(delay_s(earlier, seizure) is not None for earlier, _ in existing)
    ]
    progress("Training")
    bundle = _train(data, generic, split_s, caught, false_alarms_per_week)

    progress("Testing")
    own = figures_of(
        replay(DetectorModel(bundle.to_bytes()), data, test, false_alarms_per_week, split_s), data, test
    )
    tested = zip(data.recorded(*test), own.delays_s, strict=True)
    lowered = _lowered_to_catch(bundle, data, [seizure for seizure, delay in tested if delay is not None])
    if lowered.manifest.rule != bundle.manifest.rule:
        # The rule has changed, so count the false alarms again for the detector that is delivered.
        again = figures_of(
            replay(DetectorModel(lowered.to_bytes()), data, test, false_alarms_per_week, split_s), data, test
        )
        own = own.model_copy(
            update={
                "false_alarms": max(own.false_alarms, again.false_alarms),
                "unknown_alarms": max(own.unknown_alarms, again.unknown_alarms),
            }
        )
    trial = DetectorTrial(
        start_s=split_s,
        end_s=data.end_s,
        hours=data.hours(*test),
        own=own,
        generic=figures_of(existing[0][1], data, test),
        present=figures_of(existing[1][1], data, test) if present else None,
        present_version=request.present if present else None,
    )
    return PersonalDetector(lowered, trial)


def _train(
    data: PatientData,
    generic: DetectorBundle,
    until_s: float,
    caught: Sequence[Span],
    false_alarms_per_week: float,
) -> DetectorBundle:
    """Fit the correction and set its thresholds, on the data up to `until_s`.

    `caught` are the seizures that an existing detector alarmed for. The new one must catch them at every
    threshold that its rule allows.
    """
    folds, bounds = _folds(data, until_s), generic.manifest.rule
    rows = [_collect(data, fold) for fold in folds]
    bundle = fit_correction(generic, _training_rows(rows))

    # A model is overconfident on its training data, so score each fold with a model trained on the others.
    events: list[SeizureEvent] = []
    for index, fold in enumerate(folds):
        others = join_rows([*rows[:index], *rows[index + 1 :]])
        fold_model = fit_correction(generic, others) if _has_both_classes(others) else generic
        events += events_of(_at_threshold(fold_model, bounds.min_threshold), data, fold)
    seizures = data.recorded(0, until_s)
    allowed = int(false_alarms_per_week * data.hours(0, until_s) / _WEEK_H)
    floor = _lowest_threshold(events, data, allowed, bounds)
    scores = {seizure: _score(events, seizure) for seizure in seizures}

    target = min(
        [max(bounds.threshold, floor), *(s - MARGIN for s in scores.values() if s - MARGIN >= floor)]
    )
    reachable = [scores[each] - MARGIN for each in caught if scores[each] >= bounds.min_threshold]
    ceiling = max(bounds.min_threshold, min([bounds.max_threshold, *reachable]))
    for seizure in seizures:
        # A seizure that only the new detector catches also lowers the upper bound, but not the threshold.
        lowest = bounds.min_threshold if seizure in caught else min(target, ceiling)
        if (highest := _highest_catching(bundle, data, seizure, lowest, ceiling)) is not None:
            ceiling = highest
        elif seizure in caught:
            raise TooLittleDataError(_lost_seizure_text(seizure))
    threshold = min(target, ceiling)
    rule = _with_thresholds(bounds, min(floor, threshold), threshold, ceiling)
    manifest = bundle.manifest.model_copy(update={"rule": rule, "trained_until_s": until_s})
    return replace(bundle, manifest=manifest)


def _lowered_to_catch(bundle: DetectorBundle, data: PatientData, seizures: Sequence[Span]) -> DetectorBundle:
    """Lower the threshold's upper bound until it catches these seizures too.

    The device has no scores for them, so it could otherwise raise the threshold above them.
    """
    rule = bundle.manifest.rule
    threshold, ceiling = rule.threshold, rule.max_threshold
    for seizure in seizures:
        highest = _highest_catching(bundle, data, seizure, threshold, ceiling)
        if highest is None:
            highest = _highest_catching(bundle, data, seizure, rule.min_threshold, threshold)
        ceiling = threshold if highest is None else highest
        threshold = min(threshold, ceiling)
    rule = _with_thresholds(rule, rule.min_threshold, threshold, ceiling)
    return replace(bundle, manifest=bundle.manifest.model_copy(update={"rule": rule}))


def _folds(data: PatientData, until_s: float) -> list[Span]:
    """Divide the training time into consecutive periods with about equal numbers of seizures."""
    seizures = data.recorded(0, until_s)
    count = min(_FOLDS, len(seizures))
    firsts = [len(seizures) * number // count for number in range(1, count)]
    cuts_s = [data.safe_cut_s((seizures[first - 1][1] + seizures[first][0]) / 2) for first in firsts]
    return list(itertools.pairwise(sorted({data.start_s, *cuts_s, until_s})))


def _collect(data: PatientData, fold: Span) -> LabelledRows:
    since_s, until_s = fold
    seizures = [each for each in data.seizures if since_s <= each[0] < until_s]
    earlier = [(start_s, end_s + AFTER_SEIZURE_S) for start_s, end_s in data.seizures if start_s < since_s]
    # The lead-in is read only to establish the background. Its rows belong to the fold before.
    unknown = Spans.of([(since_s - LEAD_IN_S, since_s), *earlier, *data.unknown])
    within = [span for span in unknown if span[1] >= since_s - LEAD_IN_S and span[0] < until_s]
    collector = RowCollector()
    collector.add(data.blocks(since_s - LEAD_IN_S, until_s), seizures, within)
    return collector.rows()


def _training_rows(parts: Sequence[LabelledRows]) -> LabelledRows:
    if not _has_both_classes(rows := join_rows(parts)):
        raise TooLittleDataError("The confirmed seizures are too short to learn from. Check their lengths.")
    return rows


def _has_both_classes(rows: LabelledRows) -> bool:
    return bool(rows.seizure.any() and not rows.seizure.all())


def _lowest_threshold(
    events: Sequence[SeizureEvent], data: PatientData, allowed: int, bounds: DetectionRule
) -> float:
    """Return the lowest threshold at which the background gives no more than `allowed` false alarms."""
    seizures = Spans.of((onset_s, end_s + AFTER_SEIZURE_S) for onset_s, end_s in data.seizures)
    false = [e for e in events if not (seizures.overlaps(e.onset_s, e.seen_s) or is_unknown(e, data))]
    # No threshold can prevent a false alarm whose score is above the upper bound.
    scores = sorted((event.score for event in false if event.score < bounds.max_threshold), reverse=True)
    floor = scores[allowed] + MARGIN if len(scores) > allowed else -math.inf
    return min(max(floor, bounds.min_threshold), bounds.max_threshold)


def _score(events: Sequence[SeizureEvent], seizure: Span) -> float:
    """Return the highest threshold at which the seizure would have raised an alarm."""
    scores = (event.score for event in events if event.onset_s < seizure[1] and event.seen_s > seizure[0])
    return max(scores, default=-math.inf)


def _highest_catching(
    bundle: DetectorBundle, data: PatientData, seizure: Span, lowest: float, highest: float
) -> float | None:
    """Return the highest threshold, in steps of `MARGIN`, that alarms for a seizure, or None if none does."""
    period = (seizure[0] - AFTER_SEIZURE_S, seizure[1] + AFTER_SEIZURE_S)
    threshold = highest
    while delay_s(events_of(_at_threshold(bundle, threshold), data, period), seizure) is None:
        if threshold <= lowest:
            return None
        threshold = max(lowest, threshold - MARGIN)
    return threshold


def _at_threshold(bundle: DetectorBundle, threshold: float) -> Detector:
    """Return a detector with a fixed threshold."""
    rule = _with_thresholds(bundle.manifest.rule, threshold, threshold, threshold)
    fixed = replace(bundle, manifest=bundle.manifest.model_copy(update={"rule": rule}))
    return Detector(DetectorModel(fixed.to_bytes()))


def _with_thresholds(rule: DetectionRule, lowest: float, threshold: float, highest: float) -> DetectionRule:
    changes = {"min_threshold": lowest, "threshold": threshold, "max_threshold": highest}
    return DetectionRule.model_validate(rule.model_dump() | changes)


def _lost_seizure_text(seizure: Span) -> str:
    onset = datetime.fromtimestamp(seizure[0], UTC)
    return (
        f"The new detector would miss the confirmed seizure of {onset:%Y-%m-%d %H:%M} UTC, which is caught "
        "now, so it was not kept. Check that seizure's onset and length in the diary."
    )
