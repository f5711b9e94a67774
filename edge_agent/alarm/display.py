"""What the local outputs show: one state that sums up the warnings, the seizures and the signal."""

from dataclasses import dataclass

from edge_agent.alarm.base import OutputState
from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.alarm.outputs import Outputs
from edge_agent.detection.monitor import SeizureMonitor
from edge_agent.pipeline.pipeline import Pipeline
from preictal.wire.messages import MonitorState


@dataclass(frozen=True)
class DisplayedState:
    """What the outputs were given, and the facts behind it, which the heartbeat reports too.

    `risk_state` is the state to show when no seizure is ongoing. `warning_ends_s` is in the signal's time.
    """

    output_state: OutputState
    risk_state: MonitorState
    seizure_ongoing: bool
    warning_ends_s: float | None


@dataclass(kw_only=True, eq=False)
class LocalDisplay:
    """Decides the patient's state, and shows it on the buzzer, light, speaker and command."""

    local_alarm: LocalAlarmController
    outputs: Outputs
    pipeline: Pipeline
    seizures: SeizureMonitor

    def update(self, now_s: float, clock_s: float, faults: tuple[str, ...]) -> DisplayedState:
        """Show the present state. `now_s` is the signal's time, and `clock_s` is device time."""
        # The rule can hold a warning that the cloud has not announced yet. The risk is not low meanwhile.
        warnings = (*self.local_alarm.warnings.open(now_s), self.pipeline.open_warning(now_s))
        ends_s = max((each.ends_s for each in warnings if each), default=None)
        state: MonitorState = "warning" if ends_s else self.pipeline.state(now_s)
        if self.seizures.end_unknown and state != "warning":
            state = "unknown"
        seizure = self.seizures.ongoing
        output_state = self.local_alarm.output_state(
            now_s, clock_s, "seizure" if seizure else state, faults, self.seizures.sounding(now_s)
        )
        self.outputs.show(output_state)
        return DisplayedState(output_state, state, seizure, ends_s)
