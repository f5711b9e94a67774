"""A first pass over the user's own recording, to refuse a bad file early and to find its first alarm."""

import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from edge_agent.config import ReplayConfig
from edge_agent.models.detector import detector_mismatch
from edge_agent.sources.base import end_of
from edge_agent.sources.replay import ReplaySource
from preictal.arrays import Chunk
from preictal.detection.detector import Detector
from preictal.detection.events import SeizureEvent
from preictal.detection.model import generic_detector
from preictal.errors import InputError
from preictal.extractor import Extractor
from preictal.features import DETECTION_SET

_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class DemoRecording:
    """What the first pass found in a recording. Times count from the recording's start.

    It was read up to `read_s`, which is its end unless there is an `alarm`. `brief_events` counts the events
    until then that would only be listed for review.
    """

    source: ReplayConfig
    alarm: SeizureEvent | None
    brief_events: int
    read_s: float
    usable_s: float
    reading_time_s: float

    @property
    def name(self) -> str:
        return self.source.path.name


def read_recording(source: ReplayConfig) -> DemoRecording:
    """Run the generic detector over a recording, up to its first alarm.

    It uses the agent's replay source, so the agent will find the same alarm. Raises `InputError` if the
    recording cannot be used.
    """
    started_s, name = time.monotonic(), source.path.name
    replay = ReplaySource(source.model_copy(update={"speed": 0, "start": _ORIGIN}))
    if problem := detector_mismatch(replay.montage):
        raise InputError(f"{name}: {problem}")
    extractor, detector = Extractor(DETECTION_SET, replay.montage, name=name), Detector(generic_detector())
    seizure_events: list[SeizureEvent] = []
    read_s = usable_s = 0.0
    for event in replay.events(threading.Event()):
        if not isinstance(event, Chunk):
            continue
        chunk = Chunk(event.start_s - _ORIGIN.timestamp(), event.samples_uv)
        read_s = end_of(chunk, replay.montage.rate_hz)
        if len(block := extractor.push(chunk)):
            usable_s += int(block.usable.sum())
            seizure_events += detector.push(block)
        if any(each.sustained for each in seizure_events):
            break
    if not usable_s:
        why = extractor.unusable_warning() or f"{name} lasts only {read_s:g} s."
        raise InputError(f"There is no usable EEG to detect a seizure in. {why}")
    alarm = next((each for each in seizure_events if each.sustained), None)
    brief_events = sum(not each.sustained for each in [*seizure_events, *detector.interrupt()])
    return DemoRecording(source, alarm, brief_events, read_s, usable_s, time.monotonic() - started_s)
