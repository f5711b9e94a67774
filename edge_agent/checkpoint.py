"""What the agent remembers across a restart, and how much of it still holds."""

import logging
from dataclasses import dataclass, replace

from pydantic import BaseModel

from edge_agent.alarm.state import AlarmState
from edge_agent.clock import SavedClock
from edge_agent.config import Config
from edge_agent.desired_state import DesiredState
from edge_agent.detection.background import SavedBackground
from edge_agent.detection.history import EventHistory
from edge_agent.detection.monitor import SavedDetector
from edge_agent.faults import Faults
from edge_agent.models.updater import SavedModels
from edge_agent.pipeline.pipeline import SavedPipeline
from edge_agent.sources.replay import Bookmark
from edge_agent.sources.runner import SourceRunner
from edge_agent.uplink.heartbeat import SavedHeartbeat
from edge_agent.uplink.outbox import Outbox
from preictal.errors import InputError

_OVERLAP_S = 10.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """Each field is a row of the outbox's state table, so that only what changed is written."""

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
        enrolled, orders = DesiredState.as_enrolled(config.cloud), outbox.saved("orders", DesiredState)
        if orders is None or orders.device is None:
            orders = enrolled
        elif orders.device != enrolled.device:
            raise InputError(
                f"{config.state_dir} holds the data of device {orders.device}, which this config does not "
                "name. Give it another state_dir, or delete that folder."
            )
        predates_detection = outbox.has_saved("orders") and not outbox.has_saved("detector")
        return cls(
            clock=outbox.saved("clock", SavedClock),
            orders=orders,
            models=outbox.saved("models", SavedModels) or SavedModels(patient=orders.desired.patient),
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
        return {name: value for name, value in vars(self).items() if value is not None}

    def suits_detector(self, clock: str, feed: SourceRunner) -> bool:
        """After `take_up`: whether the detector's times mean the same on this signal."""
        rewound = (self.detector.tracker.last_s or 0) > feed.now_s() + _OVERLAP_S and not self.bookmark.name
        return self.seizures.clock == clock and not rewound

    def take_up(self, feed: SourceRunner, rebooted: bool) -> "Checkpoint":
        """Keep the rule's memory and the open warnings only if their times mean the same on this signal."""
        afresh = replace(self, monitor=SavedPipeline(), alarms=AlarmState(), bookmark=Bookmark())
        if feed.follows_clock and rebooted:
            return replace(
                afresh, alarms=self.alarms.after_reboot(self.clock.shift_s if self.clock else None)
            )
        if feed.replay and feed.replay.resume(self.bookmark):
            log.info("The replay goes on from where it was stopped.")
            return self
        if (self.monitor.warner.last_s or 0) > feed.now_s() + _OVERLAP_S:
            return afresh
        return replace(afresh, monitor=self.monitor.model_copy(update={"positions": {}}), alarms=self.alarms)
