"""Run a detector over a patient's data as their device would, and count its hits and false alarms."""

from collections.abc import Iterable, Sequence

from preictal.arrays import Span
from preictal.detection.detector import Detector
from preictal.detection.events import SeizureEvent
from preictal.detection.gate import DetectorFigures
from preictal.detection.model import DetectorModel
from preictal.job import LEAD_IN_S
from preictal.wire.shadow import DetectionAnswer
from training.detection.patient_data import PatientData
from training.detection.scoring import score_events

# Wider than SzCORE's tolerances, so that an event further away cannot belong to the seizure.
_NEAR_S = 300.0


def replay(
    model: DetectorModel,
    data: PatientData,
    period: Span,
    false_alarms_per_week: float,
    answered_until_s: float,
) -> list[SeizureEvent]:
    """Return a period's events, with an adaptive threshold that uses answers up to `answered_until_s`."""
    answers = [
        DetectionAnswer(onset_s=onset_s, end_s=end_s, seizure=seizure)
        for spans, seizure in ((data.seizures, True), (data.false_alarms, False))
        for onset_s, end_s in spans
        if onset_s < answered_until_s
    ]
    detector = Detector(model)
    detector.threshold.configure(false_alarms_per_week, answers)
    return events_of(detector, data, period)


def events_of(detector: Detector, data: PatientData, period: Span) -> list[SeizureEvent]:
    """Return the events of a period. The detector starts `LEAD_IN_S` earlier, to measure the background."""
    since_s, until_s = period
    events = detector.run(data.blocks(since_s - LEAD_IN_S, until_s))
    return [event for event in events if _time_s(event) >= since_s]


def split_events(
    events: Sequence[SeizureEvent], split_s: float
) -> tuple[list[SeizureEvent], list[SeizureEvent]]:
    """Return the events before `split_s`, and those from then on."""
    return [e for e in events if _time_s(e) < split_s], [e for e in events if _time_s(e) >= split_s]


def delay_s(events: Iterable[SeizureEvent], seizure: Span) -> float | None:
    """Return the seconds from onset to alarm, or None if there was no alarm. An early alarm counts as 0."""
    near = [e for e in events if e.onset_s < seizure[1] + _NEAR_S and e.seen_s > seizure[0] - _NEAR_S]
    delays_s = score_events(near, [seizure], 0).delays_s if near else ()
    return round(max(0.0, delays_s[0]), 2) if delays_s else None


def figures_of(events: Sequence[SeizureEvent], data: PatientData, period: Span) -> DetectorFigures:
    """Score a period's events. Alarms in time that nobody has labelled are counted apart from false ones."""
    known = [event for event in events if not is_unknown(event, data)]
    false_alarms, unexplained = (
        score_events(each, data.seizures, 0).false_alarms for each in (known, events)
    )
    return DetectorFigures(
        delays_s=tuple(delay_s(events, seizure) for seizure in data.recorded(*period)),
        false_alarms=false_alarms,
        unknown_alarms=max(0, unexplained - false_alarms),
    )


def is_unknown(event: SeizureEvent, data: PatientData) -> bool:
    """Decide whether an event overlaps time that nobody has labelled."""
    return bool(data.unknown.overlaps(event.onset_s, event.seen_s))


def _time_s(event: SeizureEvent) -> float:
    return event.onset_s if event.detected_s is None else event.detected_s
