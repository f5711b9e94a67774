"""What the evidence says of a patient's own detector."""

from collections.abc import Sequence

from functions.learning.models.eligibility import has_diary_changed
from functions.store.detectors import DetectorRecord
from preictal.detection.gate import count_missed, judge_detector


def gate_failures(
    record: DetectorRecord, active: DetectorRecord | None, onsets_s: Sequence[float]
) -> list[str]:
    """Why it may not take the place of `active`, or with None of the generic detector.

    `onsets_s` are the confirmed seizures. One that was in use before has passed, and may be returned to.
    """
    failures = judge_detector(record.trial, record.limits) + doubts(record, onsets_s)
    is_compared = active is None or active.problem or record.trial.present_version == active.version
    if active and not is_compared and record.activated_s is None:
        failures.append(f"It has not been compared with detector {active.version}, which is in use.")
    return failures


def doubts(record: DetectorRecord, onsets_s: Sequence[float]) -> list[str]:
    """What has come to speak against it since its own test."""
    found = [record.problem] if record.problem else []
    if has_diary_changed(record, onsets_s):
        found.append("A seizure that it learnt from has since been moved or removed in the diary.")
    later = record.later
    if later and later.present and (missed := count_missed(later.present, later.generic)):
        found.append(
            f"On later data it missed {missed} of the {later.generic.caught} seizures "
            "that the generic detector caught."
        )
    return found


def describe_active_detector(version: int | None) -> str:
    if version is None:
        return "Seizures are now detected by the generic detector."
    return f"Seizures are now detected by detector {version}, which was trained on this person's own EEG."
