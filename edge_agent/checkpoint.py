"""The state that the agent keeps across a restart: loading it, checking that it still applies, saving it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pydantic import BaseModel

from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.alarm.state import AlarmState
from edge_agent.clock import DeviceClock, SavedClock
from edge_agent.config import Config
from edge_agent.desired_state import DesiredState, DesiredStateApplier
from edge_agent.detection.background import SavedBackground
from edge_agent.detection.history import EventHistory
from edge_agent.detection.monitor import SavedDetector, SeizureMonitor
from edge_agent.faults import Faults
from edge_agent.models.updater import ModelUpdater, SavedModels
from edge_agent.pipeline.pipeline import Pipeline, SavedPipeline
from edge_agent.sources.replay import Bookmark
from edge_agent.sources.runner import SourceRunner
from edge_agent.uplink.heartbeat import HeartbeatSchedule, SavedHeartbeat
from edge_agent.uplink.message import OutboxLane, OutboxMessage
from edge_agent.uplink.outbox import Outbox
from preictal.errors import InputError
from preictal.wire.messages import ClipReport

# Saved times that lie further than this ahead of the signal belong to a replay that has started over.
_OVERLAP_S = 10.0
# The minimum device time between two flushes, so that a fast replay sends a few large messages.
_MIN_FLUSH_INTERVAL_S = 0.5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """The saved state. Each field is a row of the outbox's state table, so only what changed is written.

    `orders` is the desired state, `monitor` the pipeline's state, `alarms` the open warnings, `pulse` the
    heartbeat's sequence number, `bookmark` a replay's position, and `seizures` the detected events.
    """

    clock: SavedClock | None
    orders: DesiredState
    models: SavedModels
    monitor: SavedPipeline
    alarms: AlarmState
    faults: Faults
    pulse: SavedHeartbeat
    bookmark: Bookmark
    detector: SavedDetector
    seizures: EventHistory
    background: SavedBackground

    @classmethod
    def load(cls, outbox: Outbox, config: Config) -> "Checkpoint":
        """Read the saved rows, with defaults for missing ones. Raise `InputError` for another device's."""
        enrolled, desired_state = DesiredState.as_enrolled(config.cloud), outbox.saved("orders", DesiredState)
        if desired_state is None or desired_state.device is None:
            desired_state = enrolled
        elif desired_state.device != enrolled.device:
            raise InputError(
                f"{config.state_dir} holds the data of device {desired_state.device}, which this config "
                "does not name. Give it another state_dir, or delete that folder."
            )
        predates_detection = outbox.has_saved("orders") and not outbox.has_saved("detector")
        return cls(
            clock=outbox.saved("clock", SavedClock),
            orders=desired_state,
            models=outbox.saved("models", SavedModels) or SavedModels(patient=desired_state.desired.patient),
            monitor=outbox.saved("monitor", SavedPipeline) or SavedPipeline(),
            alarms=outbox.saved("alarms", AlarmState) or AlarmState(),
            faults=outbox.saved("faults", Faults) or Faults(),
            pulse=outbox.saved("pulse", SavedHeartbeat) or SavedHeartbeat(),
            bookmark=outbox.saved("bookmark", Bookmark) or Bookmark(),
            detector=outbox.saved("detector", SavedDetector)
            or SavedDetector(alarm_by_default=not predates_detection),
            seizures=outbox.saved("seizures", EventHistory) or EventHistory(),
            background=outbox.saved("background", SavedBackground) or SavedBackground(),
        )

    def rows(self) -> dict[str, BaseModel]:
        """Return the fields by row name, for `Outbox.commit`."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def detector_times_valid(self, clock: str, source: SourceRunner) -> bool:
        """Return whether the detector's saved times are on this signal's clock. Call `resumed_on` first."""
        rewound = (self.detector.tracker.last_s or 0) > source.now_s() + _OVERLAP_S and not self.bookmark.name
        return self.seizures.clock == clock and not rewound

    def resumed_on(self, source: SourceRunner, rebooted: bool) -> "Checkpoint":
        """Return the checkpoint without the parts whose times do not apply to this source.

        The alarm rule's memory and the open warnings are kept only if the signal's clock is the same. If the
        source is the replay that was interrupted, it is moved to its bookmark.
        """
        reset = replace(self, monitor=SavedPipeline(), alarms=AlarmState(), bookmark=Bookmark())
        if source.follows_clock and rebooted:
            return replace(reset, alarms=self.alarms.after_reboot(self.clock.shift_s if self.clock else None))
        if source.replay and source.replay.resume(self.bookmark):
            log.info("The replay goes on from where it was stopped.")
            return self
        if (self.monitor.warner.last_s or 0) > source.now_s() + _OVERLAP_S:
            return reset
        return replace(reset, monitor=self.monitor.model_copy(update={"positions": {}}), alarms=self.alarms)


@dataclass(kw_only=True, eq=False)
class CheckpointWriter:
    """Commits outgoing messages to the outbox, in one transaction with the state that produced them."""

    outbox: Outbox
    has_cloud: bool
    """Without a [cloud] in the config, only the state is saved, and messages are discarded."""
    clock: DeviceClock
    source: SourceRunner
    desired: DesiredStateApplier
    models: ModelUpdater
    pipeline: Pipeline
    seizures: SeizureMonitor
    local_alarm: LocalAlarmController
    faults: Faults
    heartbeats: HeartbeatSchedule
    bookmark: Bookmark
    detector_times_valid: bool
    """Whether the detector's saved times are on the same clock as this run's signal."""
    _time_shift_saved: bool = field(default=False, init=False)
    _flushed_s: float = field(default=math.inf, init=False)
    _flushed_clock_s: float = field(default=0.0, init=False)

    def message(self, lane: OutboxLane, payload: bytes, key: str | None = None) -> OutboxMessage:
        """Wrap a payload whose times are the signal's, for the patient who has the device."""
        patient = self.desired.state.desired.patient
        return OutboxMessage(lane, payload, self.source.shift_s, key, patient, self.clock.boot)

    def commit(self, messages: Sequence[OutboxMessage] = ()) -> None:
        """Save the state and queue the messages.

        The seizure monitor's unsent detections are added to every commit. Otherwise a crash could leave a
        saved event that the cloud is never told of.
        """
        messages = [*self._pop_detections(), *messages]
        detector, seizures, background = self.seizures.save()
        checkpoint = Checkpoint(
            clock=self.clock.save(),
            orders=self.desired.state,
            models=self.models.save(),
            monitor=self.pipeline.save(),
            alarms=self.local_alarm.warnings,
            faults=self.faults,
            pulse=self.heartbeats.save(),
            bookmark=self.bookmark,
            detector=detector,
            seizures=seizures,
            background=background,
        )
        self.outbox.commit(messages if self.has_cloud else (), checkpoint.rows())

    def commit_clip_report(self, report: ClipReport) -> None:
        self.commit([OutboxMessage("status", report.encode(), key=f"clip:{report.episode}")])

    def flush(self, cut_s: float | None = None) -> None:
        """Commit every open batch, split at `cut_s`, with the position from which a replay would resume."""
        messages = [self.message("features", each) for each in self.pipeline.flush(cut_s)]
        messages += [self.message("live", each) for each in self.pipeline.flush_live(cut_s=cut_s)]
        self._flushed_s, self._flushed_clock_s = self.source.now_s(), self.clock.now_s()
        if self.source.replay and self.source.started:
            reached_s = min(self.pipeline.save().positions.values(), default=self.source.reached_s)
            self.bookmark = self.source.replay.bookmark(reached_s)
        self.commit(messages)

    def flush_if_due(self, now_s: float, clock_s: float) -> None:
        """Flush once the signal has advanced by the `batch_s` setting since the last flush."""
        batch_is_full = self._flushed_s + self.desired.settings.batch_s <= now_s
        if batch_is_full and clock_s - self._flushed_clock_s >= _MIN_FLUSH_INTERVAL_S:
            self.flush()

    def save_time_shift(self) -> None:
        """When the true time is first known, save it and release the messages that waited for it."""
        if self.clock.shift_s is not None and not self._time_shift_saved:
            self._time_shift_saved = True
            self.commit()
            self.outbox.set_time_shift(self.clock.shift_s, self.clock.boot)

    def resume_detection(self) -> None:
        """Move the detector to this run's clock, if a reboot or a replay that starts over has changed it.

        An event that is still open is closed first, and is sent with the times of its own clock.
        """
        if self.detector_times_valid:
            return
        history = self.seizures.history
        self.seizures.interrupt()
        messages = [
            replace(each, shift_s=history.shift_s, boot=history.clock) for each in self._pop_detections()
        ]
        self.seizures.change_clock(self.source.clock_name, same_signal=self.source.replay is None)
        self.commit(messages)

    def clear_bookmark(self) -> None:
        """Record that the replay is finished, so that the next run plays it from its start."""
        self.bookmark = Bookmark()
        self.commit()

    def _pop_detections(self) -> list[OutboxMessage]:
        """Return the unsent detections as messages. A revision replaces an unsent one of the same level."""
        return [
            self.message(
                "detections" if each.level else "reviews",
                each.encode(),
                f"{each.detection_id}:{each.level}" if each.revision else None,
            )
            for each in self.seizures.pop_detections()
        ]
