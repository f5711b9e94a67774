"""Telling the cloud and the local commands how the agent is."""

import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from edge_agent.alarm.base import OutputState
from edge_agent.checkpoint import Checkpoint
from edge_agent.clock import DeviceClock
from edge_agent.state_dir import AgentStatus, write_status
from edge_agent.threads import Loop, Worker
from edge_agent.uplink.connection import Connection
from edge_agent.uplink.heartbeat import HeartbeatSchedule, temperature_c
from edge_agent.uplink.outbox import Outbox
from preictal import __version__
from preictal.montage import Montage
from preictal.wire.messages import DetectorStatus, Heartbeat, MonitorState


@dataclass(frozen=True)
class AgentHealth:
    """Fields of a heartbeat. A change in one that is compared sends a heartbeat at once."""

    state: MonitorState
    interval_s: float
    active_model: int | None
    silent_model: int | None
    settings_version: int
    montage: Montage | None
    detector: DetectorStatus | None
    risk: float | None = field(compare=False)
    warning_ends_s: float | None = field(compare=False)
    usable_share: float | None = field(compare=False)


class StatusReporter:
    def __init__(
        self,
        folder: Path,
        loop: Loop,
        clock: DeviceClock,
        outbox: Outbox,
        saved: Checkpoint,
        cloud: Connection | None,
    ) -> None:
        self.pulse = HeartbeatSchedule(saved.pulse)
        self.up_to_date = False
        self._folder = folder
        self._clock = clock
        self._outbox = outbox
        self._faults = saved.faults
        self._cloud = cloud
        self._worker = Worker(loop, "status")
        self._status: AgentStatus | None = None

    def report(self, condition: AgentHealth, cue: OutputState, tests: int, takes_detections: bool) -> None:
        """The cloud is told `condition`, and local commands get the state that the room is shown."""
        if self._cloud:
            self._beat(condition, self._cloud)
        if (
            self._worker.idle
            and (status := self._describe(condition, cue, tests, takes_detections)) != self._status
        ):
            self._status = status
            self._worker.submit(partial(write_status, self._folder, status))

    def close(self) -> None:
        self._worker.close(2)

    def _beat(self, condition: AgentHealth, cloud: Connection) -> None:
        faults = self._faults.report()
        news, now_s = (condition, faults, cloud.link.session), self._clock.now_s()
        self.up_to_date = not self.pulse.owes(news)
        if (cloud.briefed or cloud.settled) and self.pulse.due(news, now_s, condition.interval_s):
            heartbeat = Heartbeat(
                **vars(condition),
                sequence=self.pulse.beat(news, now_s, self._clock.true_s()),
                sent_s=self._clock.true_s(),
                faults=faults,
                agent_version=__version__,
                backlog=self._outbox.backlog,
                dropped_batches=self._outbox.dropped,
                disk_free_bytes=self._outbox.free_bytes,
                temperature_c=temperature_c(),
            )
            cloud.tell(heartbeat, partial(self._finish, heartbeat))

    def _finish(self, heartbeat: Heartbeat, accepted: bool) -> None:
        self.pulse.finish(accepted)
        if accepted and self._faults.untold:
            self._faults.told(heartbeat.faults)
            self._outbox.commit(state={"faults": self._faults})

    def _describe(
        self, condition: AgentHealth, cue: OutputState, tests: int, takes_detections: bool
    ) -> AgentStatus:
        cloud, montage = self._cloud, condition.montage
        return AgentStatus(
            pid=os.getpid(),
            state=cue.state,
            sounding=cue.insistent,
            link_problem=_link_problem(cloud),
            faults=self._faults.current,
            signal=montage and f"{len(montage.channels)} channels at {montage.rate_hz:g} Hz",
            active_model=condition.active_model,
            silent_model=condition.silent_model,
            tests_sounded=tests,
            tests_delivered=cloud.tests_delivered if cloud else 0,
            detector=condition.detector,
            cloud_takes_detections=takes_detections if cloud and cloud.briefed else None,
        )


def _link_problem(cloud: Connection | None) -> str | None:
    if cloud is None:
        return "the agent started without a usable certificate"
    return None if cloud.link.up else cloud.link.problem or "it is still connecting"
