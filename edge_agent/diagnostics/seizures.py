"""Lists and answers the detected events, whether or not the agent is running."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from edge_agent.detection.answers import EventOutcome, LocalAnswers, merged_answers, outcome_of
from edge_agent.detection.report import DetectionReport
from preictal.errors import InputError
from preictal.terminal import print_table, say
from preictal.wire.messages import DetectorStatus

_REASONS = {
    "default": "It is at the detector's default",
    "background": "The patient's background EEG put it there",
    "false-alarms": "Answered false alarms raised it",
    "confirmed-seizure": "It is held down so as not to miss a confirmed seizure",
}
_ENDINGS = {None: " so far", "ended": "", "signal-lost": " or more"}


class EventView(BaseModel):
    """One detected event, as the commands print it."""

    id: str
    onset: datetime
    duration_s: float
    ending: Literal["ended", "signal-lost"] | None
    sustained: bool
    alarmed: bool
    score: float
    answer: EventOutcome | None


class EventListing(BaseModel):
    """The detector's name and status, and its events, oldest first."""

    name: str
    detector: DetectorStatus
    false_alarms_per_week: float
    events: list[EventView]


class AnswerResult(BaseModel):
    """An event after it was answered, and the threshold before and after."""

    event: EventView
    former_threshold: float
    detector: DetectorStatus


def list_seizures(folder: Path) -> EventListing:
    report = DetectionReport.read(folder)
    return _listing(report, LocalAnswers.read(folder).for_patient(report.patient))


def answer_event(folder: Path, event_id: str, outcome: EventOutcome | None) -> AnswerResult:
    """Save an answer to an event, or remove it if `outcome` is None. `event_id` may be `last`.

    A running agent applies the answer within two seconds, and a stopped one when it starts.
    """
    report = DetectionReport.read(folder)
    former = LocalAnswers.read(folder).for_patient(report.patient)
    ids = [each.detection.detection_id for each in report.history.events]
    if not ids:
        raise InputError("This device has detected nothing yet, so there is nothing to answer.")
    chosen = ids[-1] if event_id.strip().lower() == "last" else event_id.strip().lower()
    if chosen not in ids:
        raise InputError(f"There is no event {event_id!r}. List them with preictal edge seizures.")
    outcomes = {name: answer for name, answer in former.items() if name in ids and name != chosen}
    if outcome:
        outcomes[chosen] = outcome
    try:
        LocalAnswers(patient=report.patient, outcomes=outcomes).write(folder)
    except OSError as error:
        raise InputError(f"The answer cannot be saved in {folder}: {error.strerror}.") from None
    after = _listing(report, outcomes)
    return AnswerResult(
        event=after.events[ids.index(chosen)],
        former_threshold=report.status(former).threshold,
        detector=after.detector,
    )


def print_listing(listing: EventListing) -> None:
    if listing.events:
        print_table(["Id", "Began", "Lasted", "Kind", "Score", "Answer"], map(_row, listing.events))
    else:
        say("Nothing has been detected.")
    status = listing.detector
    say(f"\n{listing.name}: the seizure alarm is {'on' if status.alarm else 'off'}.")
    say(_threshold_text(status))
    say(
        f"Budget: {listing.false_alarms_per_week:g} false a week. "
        f"Background learnt from: {status.hours:g} hours."
    )


def describe_answer(answered: AnswerResult) -> str:
    event, status = answered.event, answered.detector
    meanings = {
        None: "has no answer",
        "seizure": "counts as a seizure",
        "false-alarm": "counts as a false alarm",
    }
    lines = [f"Event {event.id} of {_local(event.onset)} {meanings[event.answer]}.", _threshold_text(status)]
    if status.threshold != answered.former_threshold:
        lines.append(f"It was {answered.former_threshold:z.2f}.")
    if event.answer == "false-alarm" and event.score >= status.threshold:
        lines.append(f"This event scored {event.score:z.2f}, so one like it would still count as sustained.")
    return "\n".join(lines)


def _listing(report: DetectionReport, local: dict[str, EventOutcome]) -> EventListing:
    history = report.history
    answers = merged_answers(history, local, report.settings.answers)
    events = [
        EventView(
            id=each.detection_id,
            onset=datetime.fromtimestamp(round(each.onset_s + (history.shift_s or 0)), UTC),
            duration_s=round(each.seen_s - each.onset_s, 1),
            ending=each.ending,
            sustained=each.detected_s is not None,
            alarmed=each.level > 0,
            score=round(each.score, 2),
            answer=outcome_of(each, answers),
        )
        for each in (logged.detection for logged in history.events)
    ]
    return EventListing(
        name=report.title,
        detector=report.status(local),
        false_alarms_per_week=report.settings.false_alarms_per_week,
        events=events,
    )


def _row(event: EventView) -> list[str | None]:
    kind = "alarm" if event.alarmed else "sustained, alarm off" if event.sustained else "for review"
    lasted = f"{event.duration_s:.0f} s{_ENDINGS[event.ending]}"
    return [event.id, _local(event.onset), lasted, kind, f"{event.score:z.2f}", event.answer]


def _threshold_text(status: DetectorStatus) -> str:
    return (
        f"Threshold: {status.threshold:z.2f} (default {status.default_threshold:z.2f}, bounds "
        f"{status.min_threshold:z.2f} to {status.max_threshold:z.2f}). {_REASONS[status.reason]}."
    )


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %Z}"
