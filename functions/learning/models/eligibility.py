"""What the evidence says of a model, under a patient's present limits."""

from collections.abc import Sequence
from typing import TypeGuard

from functions.store.detectors import DetectorRecord
from functions.store.models import ModelRecord
from functions.store.patients import PatientRecord
from preictal.job import Evidence
from preictal.model.gate import MIN_TESTED, Figures, judge

# False alarms can be judged with no seizure at all, once there are too many of them to be bad luck.
_LEAST_HOURS, _LEAST_FALSE_ALARMS = 24, 5
_SAME_ONSET_S = 300
_FAILS_REPLAY = "Its method fails when it is replayed on all the data so far."


def is_conclusive(evidence: Evidence | None) -> TypeGuard[Evidence]:
    return evidence is not None and evidence.figures.seizures >= MIN_TESTED


def gate_failures(record: ModelRecord, patient: PatientRecord, active: ModelRecord | None) -> list[str]:
    """Why the model may not take the active one's place. One that has lost its footing need not be beaten."""
    failures = _new_troubles(record, patient) + _shortfalls(record, patient)
    if active is None or active.version == record.version:
        return failures
    if active.problem or active.diary_changed or active.withdrawn:
        return failures
    for evidence in (record.later, record.evidence):
        if evidence and (contest := evidence.contest) and contest.rival == active.version:
            alone = judge(evidence.figures, patient.limits).reasons
            against = judge(evidence.figures, patient.limits, (contest.own, contest.rivals)).reasons
            return failures + [reason for reason in against if reason not in alone]
    return [*failures, f"It has not been compared with model {active.version}, which is active."]


def doubts(record: ModelRecord, patient: PatientRecord) -> list[str]:
    """Why an active model is no longer supported. An override stands until the model has had a full trial."""
    excused = record.override is not None and not is_conclusive(record.later)
    return _new_troubles(record, patient) + ([] if excused else _shortfalls(record, patient))


def lost_a_seizure(
    record: ModelRecord | DetectorRecord, onsets_s: Sequence[float], since_s: float = 0
) -> bool:
    """Whether a seizure that the model saw, from `since_s` on, is no longer among the confirmed onsets."""
    return any(
        all(abs(seen_s - onset_s) > _SAME_ONSET_S for onset_s in onsets_s)
        for seen_s in record.data.seizures_s
        if seen_s >= since_s
    )


def activate(patient: PatientRecord, record: ModelRecord, now_s: float) -> None:
    record.activated_s, record.replaced = now_s, patient.active_model
    patient.active_model = record.version
    if patient.silent_model == record.version:
        patient.silent_model = None


def news_of(active: int | None) -> str:
    return (
        f"Model {active} now gives the warnings."
        if active
        else "No model is active, so no warnings will come."
    )


def _shortfalls(record: ModelRecord, patient: PatientRecord) -> list[str]:
    """By the best evidence that there is: its own trial, else the newest replay of its method."""
    limits = patient.limits
    if is_conclusive(record.later) or (record.later and record.donors):
        own = judge(record.later.figures, limits).reasons
        # One short trial after another would let a model of no skill through by luck, sooner or later.
        lucky = record.retest is not None and record.retest.verdict == "no-better-than-chance"
        return list(own) or ([_FAILS_REPLAY] if lucky else [])
    if record.diary_changed:
        return ["A seizure that it learnt from has since been moved or removed in the diary."]
    if reasons := judge(record.evidence.figures, limits).reasons:
        return list(reasons)
    again = judge(record.retest, limits).reasons if record.retest else ()
    return [_FAILS_REPLAY, *again] if again else []


def _new_troubles(record: ModelRecord, patient: PatientRecord) -> list[str]:
    if record.withdrawn:
        return ["It learnt from a patient who no longer consents to that."]
    if record.problem:
        return [record.problem]
    later = record.later.figures if record.later and not is_conclusive(record.later) else Figures()
    rate = later.false_alarms_per_hour or 0
    telling = later.hours >= _LEAST_HOURS and later.false_alarms >= _LEAST_FALSE_ALARMS
    if telling and rate > patient.most_false_alarms_per_hour:
        return [f"Since its training it has given {rate:.2g} false alarms an hour, which is over the limit."]
    return []
