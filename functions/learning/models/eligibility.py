"""Whether a prediction model may raise alerts, judged by its evidence and the patient's present limits.

A model has up to three kinds of evidence: `evidence` from its training job's replay, `later` from its trial
on data recorded after its training, and `retest` from the newest replay of its method. A replay is a
walk-forward evaluation on the patient's stored features. The gate's limits are in `preictal.model.gate`.
"""

from collections.abc import Sequence
from typing import TypeGuard

from functions.store.detectors import DetectorRecord
from functions.store.models import ModelRecord
from functions.store.patients import PatientRecord
from preictal.job import Evidence
from preictal.model.gate import MIN_TESTED, Figures, judge

# The false alarm rate can be judged without any seizure, once there are too many alarms to be bad luck.
_MIN_HOURS, _MIN_FALSE_ALARMS = 24, 5
_SAME_ONSET_S = 300
_FAILS_REPLAY = "Its method fails when it is replayed on all the data so far."


def is_conclusive(evidence: Evidence | None) -> TypeGuard[Evidence]:
    """Return whether the evidence covers enough seizures for the gate to judge it."""
    return evidence is not None and evidence.figures.seizures >= MIN_TESTED


def gate_failures(record: ModelRecord, patient: PatientRecord, active: ModelRecord | None) -> list[str]:
    """Return the reasons why the model may not become active. An empty list means that it passes the gate.

    It must also be no worse than the active model. That comparison is skipped if the active model is no
    longer valid: it cannot run, a seizure that it learnt from has changed, or it is withdrawn.
    """
    failures = _disqualifications(record, patient) + _evidence_failures(record, patient)
    if active is None or active.version == record.version:
        return failures
    if active.problem or active.diary_changed or active.withdrawn:
        return failures
    for evidence in (record.later, record.evidence):
        if evidence and (comparison := evidence.contest) and comparison.rival == active.version:
            alone = judge(evidence.figures, patient.limits).reasons
            against = judge(evidence.figures, patient.limits, (comparison.own, comparison.rivals)).reasons
            return failures + [reason for reason in against if reason not in alone]
    return [*failures, f"It has not been compared with model {active.version}, which is active."]


def doubts(record: ModelRecord, patient: PatientRecord) -> list[str]:
    """Return the reasons why the evidence no longer supports an active model.

    After an override, the gate's figures are not held against the model until its later trial is conclusive.
    """
    overridden = record.override is not None and not is_conclusive(record.later)
    return _disqualifications(record, patient) + ([] if overridden else _evidence_failures(record, patient))


def has_diary_changed(
    record: ModelRecord | DetectorRecord, onsets_s: Sequence[float], since_s: float = 0
) -> bool:
    """Return whether a seizure that the model saw, from `since_s` on, is missing from `onsets_s`."""
    return any(
        all(abs(seen_s - onset_s) > _SAME_ONSET_S for onset_s in onsets_s)
        for seen_s in record.data.seizures_s
        if seen_s >= since_s
    )


def _evidence_failures(record: ModelRecord, patient: PatientRecord) -> list[str]:
    """Apply the gate to the best evidence: the model's later trial, or else the replays of its method."""
    limits = patient.limits
    if is_conclusive(record.later) or (record.later and record.donors):
        own = judge(record.later.figures, limits).reasons
        # The method's replay must beat chance too, or one of many short trials would pass a model by luck.
        method_failed = record.retest is not None and record.retest.verdict == "no-better-than-chance"
        return list(own) or ([_FAILS_REPLAY] if method_failed else [])
    if record.diary_changed:
        return ["A seizure that it learnt from has since been moved or removed in the diary."]
    if reasons := judge(record.evidence.figures, limits).reasons:
        return list(reasons)
    retest_reasons = judge(record.retest, limits).reasons if record.retest else ()
    return [_FAILS_REPLAY, *retest_reasons] if retest_reasons else []


def _disqualifications(record: ModelRecord, patient: PatientRecord) -> list[str]:
    """Return what rules the model out before a full trial: lost consent, failure to run, or false alarms."""
    if record.withdrawn:
        return ["It learnt from a patient who no longer consents to that."]
    if record.problem:
        return [record.problem]
    later = record.later.figures if record.later and not is_conclusive(record.later) else Figures()
    rate = later.false_alarms_per_hour or 0
    enough_evidence = later.hours >= _MIN_HOURS and later.false_alarms >= _MIN_FALSE_ALARMS
    if enough_evidence and rate > patient.most_false_alarms_per_hour:
        return [f"Since its training it has given {rate:.2g} false alarms an hour, which is over the limit."]
    return []
