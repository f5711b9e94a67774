"""Simulated patients, shifted in time so that a chosen moment of their EEG is the present.

Only their dates move. A seed gives the same EEG, model and warnings at any time of day.
"""

from dataclasses import dataclass, replace

from preictal.recordings import Placed, RecordingTimeline
from training.simulator import Patient, simulate

HOUR_S = 3600
PAST_SEIZURES = 7
SEIZURE_IN_S = 25 * 60
"""The time until the predicted seizure. It is so short that the replay ends with a warning still open."""
DETECTION_REPLAY_S = 15 * 60
SEIZURE_SINCE_S = 35
"""How much of a seizure is played: enough to detect it, and less than any simulated seizure lasts."""

_MIN_UNSEEN_S = 6 * HOUR_S
_MIN_FUTURE_S = 8 * HOUR_S


@dataclass(frozen=True)
class Scenario:
    """A simulated patient's EEG, split in two.

    `past` is for training. `replay` is for the device, and extends for hours beyond the present.
    `next_onset_s` is the onset of the first seizure after `past`.
    """

    past: RecordingTimeline
    replay: tuple[Placed, ...]
    next_onset_s: float


def before_seizure(seed: int, now_s: float) -> Scenario:
    """Return a patient whose next seizure is `SEIZURE_IN_S` away.

    `replay` begins with hours that are far from any seizure, in which a false alarm would show.
    """
    timeline = _simulate(seed)
    onset_s = timeline.seizures[PAST_SEIZURES].onset_s
    return _shifted_scenario(timeline, onset_s - _MIN_UNSEEN_S, onset_s - SEIZURE_IN_S, now_s)


def after_seizure(seed: int, now_s: float) -> Scenario:
    """Return a patient whose last seizure was an hour and a half ago."""
    timeline = _simulate(seed)
    present_s = timeline.seizures[PAST_SEIZURES - 1].onset_s + 1.5 * HOUR_S
    return _shifted_scenario(timeline, present_s, present_s, now_s)


def new_patient(seed: int, now_s: float) -> Scenario:
    """Return a patient with no past, who put the headset on ten minutes ago."""
    timeline = _simulate(seed)
    start_s = timeline.recordings[0].start_s
    return _shifted_scenario(timeline, start_s, start_s + 600, now_s)


def during_first_seizure(seed: int, now_s: float) -> Scenario:
    """Return a patient in their first seizure. `replay` begins with the recording that contains it."""
    timeline = _simulate(seed)
    present_s = timeline.seizures[0].onset_s + SEIZURE_SINCE_S
    return _shifted_scenario(timeline, present_s, present_s, now_s)


def _simulate(seed: int) -> RecordingTimeline:
    return simulate(Patient(seed=seed, seizures=PAST_SEIZURES + 2))


def _shifted_scenario(
    timeline: RecordingTimeline, past_until_s: float, present_s: float, now_s: float
) -> Scenario:
    """Shift a timeline so that its `present_s` falls at `now_s`, and split it.

    The past consists of the recordings that have ended by `past_until_s`.
    """
    shift_s = int(now_s) - present_s
    past: list[Placed] = []
    replay: list[Placed] = []
    for placed in timeline.recordings:
        if placed.start_s < present_s + _MIN_FUTURE_S:
            over = placed.start_s + placed.recording.duration_s <= past_until_s
            (past if over else replay).append(replace(placed, start_s=placed.start_s + shift_s))
    seizures = [replace(seizure, onset_s=seizure.onset_s + shift_s) for seizure in timeline.seizures]
    known = tuple(seizure for seizure in seizures if seizure.onset_s < replay[0].start_s)
    return Scenario(
        RecordingTimeline(tuple(past), known, timeline.montage), tuple(replay), seizures[len(known)].onset_s
    )
