"""Running the seizure detector, and turning its events into messages and alarms."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from edge_agent.alarm.seizures import SeizureAlarmState
from edge_agent.detection.answers import EventOutcome, LocalAnswers, merged_answers
from edge_agent.detection.background import Background, SavedBackground
from edge_agent.detection.history import EventHistory, LoggedEvent
from edge_agent.detection.report import DetectionReport, detector_status
from edge_agent.models.detector import LoadedDetector
from preictal.alarms.rules import TOP_LEVEL
from preictal.arrays import FeatureBlock
from preictal.detection.detector import Detector
from preictal.detection.events import SeizureEvent, TrackerState
from preictal.wire.messages import Detection, DetectorStatus
from preictal.wire.shadow import DetectionSettings

# The seconds around an event are no background.
_MARGIN_S = 10.0
# Usable windows, one a second, in which a seizure that outlasted a break in the signal would show again.
_RECHECK_WINDOWS = 60

log = logging.getLogger(__name__)


class SavedDetector(BaseModel):
    """What changes often. `seconds` and `peak` are kept out of the history, which is large.

    `alarm_by_default` is false in a state folder that predates detection.
    """

    alarm_by_default: bool = True
    tracker: TrackerState = TrackerState()
    alarms: SeizureAlarmState = SeizureAlarmState()
    seconds: int = 0
    peak: float | None = None


class SeizureMonitor:
    """Times are the signal's. Messages gather until `take_news`. `changes` rises when the report changes."""

    def __init__(self, saved: SavedDetector, history: EventHistory, background: SavedBackground) -> None:
        self._background = Background(background)
        self.alarm_by_default = saved.alarm_by_default
        self.answers = LocalAnswers()
        self.changes = 0
        self.has_news = False
        """Whether an event has changed, which is worth saving even if it gives no message."""
        self._patient: str | None = None
        self._wanted = self._settings = DetectionSettings()
        self._choices: Sequence[LoadedDetector] = ()
        self._running: LoadedDetector | None = None
        self._news: list[Detection] = []
        self._pushed = False
        self._recheck_windows = 0
        memory = history.memory.model_copy(update={"seconds": saved.seconds, "peak": saved.peak})
        self._start(saved.tracker, saved.alarms, history.model_copy(update={"memory": memory}))

    def follow(
        self, patient: str | None, settings: DetectionSettings, choices: Sequence[LoadedDetector]
    ) -> None:
        """`choices` are in order of preference. The first one that has not failed runs."""
        chosen = next((each for each in choices if not each.failure), choices[-1] if choices else None)
        same = (patient, settings, chosen) == (self._patient, self._wanted, self._running)
        self._patient, self._wanted, self._choices = patient, settings, choices
        if same:
            return
        if chosen is not self._running:
            self._switch_to(chosen)
        self._configure()
        event = self._tracker.event
        if event and event.sustained and settings.alarm and _id_of(event) not in self.book.alarms:
            self._take([event])

    def push(self, block: FeatureBlock) -> None:
        if not (self._detector and self._running):
            return
        if not self._pushed:
            self._restore_background(self._detector, block)
        self._pushed = True
        self._recheck_windows = max(0, self._recheck_windows - int(block.usable.sum()))
        self._take(news := self._detector.push(block))
        event = self._tracker.event
        after_s = max((each.seen_s + _MARGIN_S for each in news if each.ending), default=-math.inf)
        self._background.add(block, after_s, event.onset_s - _MARGIN_S if event else math.inf)
        if self._running.failure:
            self.follow(self._patient, self._wanted, self._choices)

    def wait(self, now_s: float) -> None:
        """Call it often, so that an open event closes when the signal has stopped."""
        if self._detector:
            self._take(self._detector.wait(now_s))
        else:
            self.interrupt()

    def interrupt(self) -> None:
        """Close the open event, with its end unknown."""
        if self._detector:
            self._take(self._detector.interrupt())
        elif event := self._tracker.event:
            self._tracker.event = self._tracker.announced_s = None
            self._take([replace(event, ending="signal-lost", revision=event.revision + 1)])

    def take_news(self) -> list[Detection]:
        news, self._news, self.has_news = self._news, [], False
        return news

    def take_answers(self, answers: LocalAnswers, *, quiet: bool) -> None:
        """With `quiet`, an alarm that has just been answered stops sounding."""
        former, self.answers = self._outcomes, answers
        for detection_id, _ in self._outcomes.items() - former.items() if quiet else ():
            self.book.answer(detection_id, TOP_LEVEL)
        self._configure()

    def date(self, shift_s: float | None, now_s: float) -> None:
        """Call it often, with what turns the signal's time into true time."""
        if shift_s is not None and shift_s != self.history.shift_s:
            self.history.date(shift_s)
            self.book.date(shift_s, now_s)
            self._configure()

    def change_clock(self, clock: str, *, same_signal: bool) -> None:
        """The saved times mean something else from now on. Call `interrupt` first."""
        if not same_signal:
            self._background = Background(SavedBackground())
        self.book.forget_clock(self.history.shift_s)
        self.history.change_clock(clock)
        self._tracker.last_s = None
        self._configure()

    def forget_patient(self) -> None:
        """Call `interrupt` first, and `follow` afterwards."""
        self._start(TrackerState(), SeizureAlarmState(), EventHistory(clock=self.history.clock))
        self._running, self._patient, self._background = None, None, Background(SavedBackground())

    @property
    def ongoing(self) -> bool:
        """Whether the EEG shows a seizure that alarms."""
        return self._settings.alarm and self.book.ongoing

    @property
    def end_unknown(self) -> bool:
        """Whether the signal stopped in a seizure that alarmed, and too little has come since to tell."""
        return self._recheck_windows > 0

    def sounding(self, now_s: float) -> Detection | None:
        """The highest alarm that needs an answer, and of those the latest."""
        unanswered = self.book.unanswered(now_s) if self._settings.alarm else []
        return max(reversed(unanswered), key=lambda each: each.level, default=None)

    @property
    def status(self) -> DetectorStatus | None:
        if not (self._detector and self._running) or self._running.failure:
            return None
        return detector_status(self._settings, self._running.manifest.rule, self._detector.threshold)

    def problems(self) -> list[str]:
        failures = [each.failure for each in self._choices if each.failure]
        return failures if self.status else ["Seizures are not detected.", *failures]

    def report(self) -> DetectionReport | None:
        if (running := self._running) is None:
            return None
        return DetectionReport(
            patient=self._patient,
            title=running.title,
            rule=running.manifest.rule,
            settings=self._settings,
            history=self.history,
        )

    def save(self) -> tuple[SavedDetector, EventHistory, SavedBackground]:
        memory = self.history.memory
        saved = SavedDetector(
            alarm_by_default=self.alarm_by_default,
            tracker=self._tracker,
            alarms=self.book,
            seconds=memory.seconds,
            peak=memory.peak,
        )
        settled = memory.model_copy(update={"seconds": 0, "peak": None})
        background = self._background.save(in_event=self._tracker.event is not None)
        return saved, self.history.model_copy(update={"memory": settled}), background

    @property
    def _outcomes(self) -> dict[str, EventOutcome]:
        return self.answers.of(self._patient)

    def _start(self, tracker: TrackerState, book: SeizureAlarmState, history: EventHistory) -> None:
        """The detector changes `tracker` and `history.memory` in place."""
        self._tracker, self.book, self.history = tracker, book, history
        self._detector: Detector | None = None
        self._pushed = False
        self._recheck_windows = 0

    def _restore_background(self, detector: Detector, first: FeatureBlock) -> None:
        """Windows from before the latest judged one reach the background, and make no event."""
        state, start_s = self._tracker, float(first.start_s[0])
        last_s = start_s if state.last_s is None else state.last_s
        before_s = min(start_s, last_s, state.event.onset_s if state.event else math.inf) - _MARGIN_S
        if earlier := self._background.restore(first, before_s, state.last_s):
            state.last_s = last_s
            detector.push(earlier)

    def _switch_to(self, chosen: LoadedDetector | None) -> None:
        self._running = chosen
        if chosen is None:
            self._detector = None
            return
        log.info("Detector: %s.", chosen.title)
        if self._detector:
            self._detector.swap(chosen)
        else:
            self._detector = Detector(chosen, self._tracker, self.history.memory)
        self._tracker, self.history.memory = self._detector.tracker.state, self._detector.threshold.memory

    def _configure(self) -> None:
        """The cloud's scores are those of the detector that it names, and mean nothing to another."""
        wanted, running = self._wanted, self._running
        version = running.version if running else None
        named = (
            running is not None and version == wanted.detector and (running.generic or version is not None)
        )
        answers = (
            wanted.answers if named else tuple(a.model_copy(update={"score": None}) for a in wanted.answers)
        )
        self._settings = wanted.model_copy(update={"detector": version, "answers": answers})
        if self._detector:
            merged = merged_answers(self.history, self._outcomes, answers)
            self._detector.threshold.configure(wanted.false_alarms_per_week, merged)
        self.changes += 1

    def _take(self, events: list[SeizureEvent]) -> None:
        for event in events:
            detection = Detection(
                detection_id=_id_of(event),
                level=self._level(event),
                detector_version=self._settings.detector,
                **asdict(event),
            )
            logged = LoggedEvent(detection=detection, detector=self.history.memory.detector)
            self.history.log(logged, self._outcomes)
            if (detection.level and self.book.take(detection)) or detection.ending:
                _log(detection, self.history.shift_s or 0)
            if detection.level or detection.ending:
                self._news.append(detection)
            if detection.level and detection.ending:
                self._recheck_windows = _RECHECK_WINDOWS if detection.ending == "signal-lost" else 0
        if events:
            self.has_news = True
            self._configure()

    def _level(self, event: SeizureEvent) -> Literal[0, 3, 6]:
        """An alarm stays one if the switch goes off meanwhile, so that the team hears how it went on."""
        if not (event.sustained and (self._settings.alarm or _id_of(event) in self.book.alarms)):
            return 0
        return 6 if event.prolonged else 3


def _id_of(event: SeizureEvent) -> str:
    return f"d{round(event.onset_s * 1000)}"


def _log(detection: Detection, shift_s: float) -> None:
    name, length_s = detection.detection_id, detection.seen_s - detection.onset_s
    began = datetime.fromtimestamp(detection.onset_s + shift_s, UTC).isoformat(timespec="seconds")
    if detection.ending is None:
        log.warning("POSSIBLE SEIZURE %s, level %d, since %s.", name, detection.level, began)
    elif detection.level:
        how = "ended" if detection.ending == "ended" else "has an unknown end: the signal stopped"
        log.warning("Possible seizure %s %s after %.0f s.", name, how, length_s)
    else:
        log.info("Event %s is listed for review: %.0f s from %s.", name, length_s, began)
