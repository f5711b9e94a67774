"""A demo patient's device: the real agent process, with recorded or simulated EEG in place of a headset."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from edge_agent.state_dir import AgentStatus, read_status
from infra.demo.environment import DemoEnvironment, EnrolledPatient, exit_error
from infra.local.child_process import ChildProcess
from preictal.recordings import Placed
from training.simulator import write_edf

# Replays last a whole number of windows, so that no window is lost between two runs of the agent.
_WINDOW_S = 30


class DemoDevice:
    """Starts and stops one patient's agent.

    Each run of the agent resumes the EEG at `played_s`, where the previous run left it.
    """

    def __init__(self, demo: DemoEnvironment, enrolled: EnrolledPatient, eeg: Path, first_s: float) -> None:
        """Prepare to replay `eeg`, whose first sample is given the Unix time `first_s`."""
        self.enrolled = enrolled
        self.first_s = self.played_s = first_s
        self._demo = demo
        self._eeg = eeg
        self._agent: ChildProcess | None = None
        self._runs = 0

    @classmethod
    def simulated(
        cls, demo: DemoEnvironment, enrolled: EnrolledPatient, recordings: Sequence[Placed]
    ) -> "DemoDevice":
        """Write simulated recordings as EDF files, and return a device that replays them."""
        write_edf(recordings, eeg := enrolled.config.with_name("eeg"))
        return cls(demo, enrolled, eeg, recordings[0].start_s)

    @property
    def status(self) -> AgentStatus | None:
        return read_status(self.enrolled.config.with_name("state"))

    def has_alarmed(self) -> bool:
        return (status := self.status) is not None and status.state == "seizure"

    def has_lost_signal(self) -> bool:
        """Return whether the signal is lost because the replay has ended, and not because of a gap."""
        return (status := self.status) is not None and "No fresh" in status.faults.get("signal-lost", "")

    def start_replay(self, until_s: float, *, stay: bool = False) -> None:
        """Start replaying at full speed, up to the last whole window before `until_s`.

        With `stay`, the agent then keeps running with no signal, as if the headset had failed.
        """
        length_s = (until_s - self.first_s) // _WINDOW_S * _WINDOW_S
        self._start("--speed", 0, "--until-s", length_s, *(["--stay"] if stay else []))
        self.played_s = self.first_s + length_s

    def start_exact_replay(self, until_s: float) -> None:
        """Start replaying at full speed, up to exactly `until_s`.

        The agent then keeps running, so a seizure that is under way at that time stays open.
        """
        self._start("--speed", 0, "--until-s", until_s - self.first_s, "--stay")
        self.played_s = until_s

    def finish_replay(self) -> None:
        """Wait for the agent to exit, and raise `DemoError` if it failed."""
        agent = self._agent
        assert agent is not None
        self._demo.wait_for("the agent to end its replay", lambda: agent.exit_code is not None)
        self.check()

    def go_live(self) -> None:
        """Restart the agent to play the rest of the EEG in real time."""
        self._start("--speed", 1, "--stay")

    def stop(self) -> None:
        """Stop the agent. An open seizure stays open, and the next run continues it."""
        if self._agent:
            self._agent.stop()
        self._agent = None

    def check(self) -> None:
        """Raise `DemoError` if the agent has exited with an error."""
        if self._agent and self._agent.exit_code:
            raise exit_error(f"The agent of {self.enrolled.name}", self._agent)

    def _start(self, *options: object) -> None:
        self.stop()
        self._runs += 1
        self._agent = self._demo.stack.start(
            f"agent-{self.enrolled.device}-{self._runs}",
            *("edge", "run", "--config", self.enrolled.config, "--replay", self._eeg),
            *("--from-s", self.played_s - self.first_s),
            *("--start", datetime.fromtimestamp(self.played_s, UTC).isoformat()),
            *options,
        )
