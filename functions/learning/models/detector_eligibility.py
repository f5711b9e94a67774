"""Whether a patient's own detector may be activated, and whether the evidence still supports it."""

from collections.abc import Sequence

from functions.learning.models.eligibility import has_diary_changed
from functions.store.detectors import DetectorRecord
from preictal.detection.gate import count_missed, judge_detector


def gate_failures(
    record: DetectorRecord, active: DetectorRecord | None, onsets_s: Sequence[float]
) -> list[str]:
    """Return the reasons why the detector may not replace `active`, or the generic detector if that is None.

    `onsets_s` are the onsets of the confirmed seizures. A detector that was active before needs no comparison
    with `active`, so that a person can return to it.
    """
    failures = judge_detector(record.trial, record.limits) + doubts(record, onsets_s)
    is_compared = active is None or active.problem or record.trial.present_version == active.version
    if active and not is_compared and record.activated_s is None:
        failures.append(f"It has not been compared with detector {active.version}, which is in use.")
    return failures


def doubts(record: DetectorRecord, onsets_s: Sequence[float]) -> list[str]:
    """Return the evidence against the detector that has appeared since its own trial."""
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
