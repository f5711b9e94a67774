"""A patient's device: the real agent process, with recorded or simulated EEG in place of a headset."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from edge_agent.state_dir import AgentStatus, read_status
from infra.demo.enrolment import Clinic, Enrolled, stopped
from infra.local.child import Child
from preictal.recordings import Placed
from training.simulator import write_edf

# A whole number of windows, so that none is lost between one run of the agent and the next.
_GRID_S = 30


class DemoDevice:
    """Each run of the agent takes up the EEG at `played_s`, where the last one left it."""

    def __init__(self, clinic: Clinic, who: Enrolled, eeg: Path, first_s: float) -> None:
        """`first_s` is the time that the first sample in `eeg` is given."""
        self.who = who
        self.first_s = self.played_s = first_s
        self._clinic = clinic
        self._eeg = eeg
        self._agent: Child | None = None
        self._runs = 0

    @classmethod
    def simulated(cls, clinic: Clinic, who: Enrolled, recordings: Sequence[Placed]) -> "DemoDevice":
        write_edf(recordings, eeg := who.config.with_name("eeg"))
        return cls(clinic, who, eeg, recordings[0].start_s)

    @property
    def status(self) -> AgentStatus | None:
        return read_status(self.who.config.with_name("state"))

    def has_alarmed(self) -> bool:
        return (status := self.status) is not None and status.state == "seizure"

    def has_lost_signal(self) -> bool:
        """Whether the replay has stopped, as opposed to holding a gap."""
        return (status := self.status) is not None and "No fresh" in status.faults.get("signal-lost", "")

    def start_replay(self, until_s: float, *, stay: bool = False) -> None:
        """As fast as it can. With `stay` the agent then runs on with no signal, as with a dead headset."""
        length_s = (until_s - self.first_s) // _GRID_S * _GRID_S
        self._start("--speed", 0, "--until-s", length_s, *(["--stay"] if stay else []))
        self.played_s = self.first_s + length_s

    def start_exact_replay(self, until_s: float) -> None:
        """As fast as it can. The agent then stays, so a seizure that the EEG shows there is still open."""
        self._start("--speed", 0, "--until-s", until_s - self.first_s, "--stay")
        self.played_s = until_s

    def finish_replay(self) -> None:
        agent = self._agent
        assert agent is not None
        self._clinic.wait_for("the agent to end its replay", lambda: agent.exit_code is not None)
        self.check()

    def go_live(self) -> None:
        self._start("--speed", 1, "--stay")

    def stop(self) -> None:
        """A seizure that is open stays so, for the next run to go on with."""
        if self._agent:
            self._agent.stop()
        self._agent = None

    def check(self) -> None:
        if self._agent and self._agent.exit_code:
            raise stopped(f"The agent of {self.who.name}", self._agent)

    def _start(self, *options: object) -> None:
        self.stop()
        self._runs += 1
        self._agent = self._clinic.stack.start(
            f"agent-{self.who.device}-{self._runs}",
            *("edge", "run", "--config", self.who.config, "--replay", self._eeg),
            *("--from-s", self.played_s - self.first_s),
            *("--start", datetime.fromtimestamp(self.played_s, UTC).isoformat()),
            *options,
        )
